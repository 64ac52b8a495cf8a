"""`nomajd.receive` against a transmitter that shares no code with ours."""

import tracemalloc
import warnings

import numpy as np
import pytest
from other_radio import on_the_air, score

import nomajd
from nomajd import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::nomajd.InputWarning")
AIR = nomajd.load_design("air64-30")
WALSH = nomajd.load_design("radio64-30")
RATE, ROLLOFF, PERIOD = "waveform.samples_per_symbol", "waveform.rolloff", 336


def heard(design, samples, **options):
    return list(nomajd.receive(design, samples, **options))


def test_a_rough_link_loses_little_and_is_measured_rightly():
    air = on_the_air(AIR, 1500, start=1234.6, ppm=60, dc=0.3, apart=0.15, activity=0.6)
    packets = heard(AIR, air.samples[:, 0])
    lost, false = score(air, packets)
    assert lost < 0.032 and false == 0
    got = np.array([[p["sample"], p["snr_db"], p["carrier_offset"]] for p in packets])
    errors = got - [air.packets[p["user"], p["bits"]] for p in packets]
    assert abs(errors[:, 0]).max() < 1.5 and (np.diff(got[:, 0]) >= 0).all()
    assert abs(np.median(errors[:, 1])) < 1.5 and np.median(abs(errors[:, 2])) < 3e-4


@pytest.mark.parametrize(
    ("design", "keys", "channel"),
    [
        (AIR, {RATE: 1}, {}),
        (AIR, {RATE: 2, ROLLOFF: 0.2}, {"ppm": -100, "span": 16}),
        (AIR, {RATE: 3, "waveform.guard": 0}, {"ppm": 100, "span": 3}),
        (AIR, {RATE: 7, ROLLOFF: 0.35}, {"ppm": 100, "activity": 0.3}),
        (AIR, {RATE: 64}, {"slots": 12, "span": 4}),
        (AIR, {"waveform.guard": 3000}, {"slots": 12, "ppm": 100}),
        (AIR, {}, {"dc": 10}),
        (AIR, {}, {"slots": 1000, "activity": 0.01, "ppm": 100}),
        (AIR, {"receiver.modulation": "qpsk", "receiver.antennas": 4}, {"dc": 0.3}),
        (AIR, {"receiver.users": 1, "receiver.pilot_groups": 4}, {"carriers": 0.01}),
        (WALSH, {}, {"carriers": 0, "dc": 0.3}),
        (WALSH, {RATE: 4, "receiver.antennas": 1}, {"carriers": 0, "ppm": 60, "activity": 0.3}),
    ],
)
def test_every_waveform(design, keys, channel):
    design = design.override(keys)
    air = on_the_air(design, **{"slots": 100, "snr_db": 35, **channel})
    lost, false = score(air, heard(design, air.samples))
    assert lost < 0.01 and false == 0


@pytest.mark.parametrize("design", [AIR, AIR.override({RATE: 2, ROLLOFF: 0.2}), WALSH])
@pytest.mark.parametrize("edge", [0, 30.4])
def test_a_single_slot(design, edge):
    for seed in range(8):
        channel = {"carriers": 0.02 * (design is not WALSH), "activity": 0.7, "dc": 0.3}
        air = on_the_air(design, 1, 35, start=edge, end=edge, seed=seed, span=6, **channel)
        assert {(p["user"], p["bits"]) for p in heard(design, air.samples)} == air.packets.keys()


def test_walsh_messages_of_zeros_are_not_taken_for_dc():
    air = on_the_air(WALSH, 20, 30, carriers=0, payload=np.zeros(30, int))
    assert [p["bits"] for p in heard(WALSH, air.samples)] == ["0" * 30] * 60


@pytest.mark.parametrize("missing", [1, 2, 7, 168, 1000])
def test_lost_samples_cost_only_their_slots(missing):
    air, cut = on_the_air(AIR, 90, 40, ppm=50, fading=False), 100 + 40 * PERIOD + 150
    packets = heard(AIR, np.delete(air.samples, np.s_[cut : cut + missing], axis=0))
    got = {(p["user"], p["bits"]) for p in packets}
    whole = {key for key, (at, *_) in air.packets.items() if not cut - PERIOD < at < cut + missing}
    assert whole <= got <= air.packets.keys() and len(got) == len(packets)


def test_a_spike_costs_only_its_slot():
    air = on_the_air(AIR, 30, 40, fading=False)
    air.samples[100 + 10 * PERIOD + 150] = 1e5
    assert score(air, heard(AIR, air.samples)) == (3 / 90, 0)


def test_silences_and_steps_of_level_and_dc():
    parts = [on_the_air(AIR, 15, 40, seed=seed, start=end, end=end) for seed, end in enumerate(
        (50.2, 40_000.7, 9, 333.5)
    )]  # fmt: skip
    levels = zip(parts, (1, 1e-4, 1e3, 1e3), (0, 1e-4j, 0, 500), strict=True)
    samples = np.concatenate([np.zeros((9999, 1)), *(a.samples * x + dc for a, x, dc in levels)])
    sent = parts[0]._replace(packets={k: v for a in parts for k, v in a.packets.items()})
    lost, false = score(sent, heard(AIR, samples))
    assert lost < 0.02 and false == 0


def test_a_shift_leaves_dc_inside_the_band():
    air = on_the_air(AIR, 100, 35)
    samples = air.samples[:, 0] * np.exp(-2j * np.pi * 0.05 * np.arange(len(air.samples))) + 1
    lost, false = score(air, heard(AIR, samples, shift=-51_200, sample_rate=1_024_000))
    assert lost < 0.01 and false == 0
    with pytest.warns(InputWarning, match=r"--shift -5[01]\d\d\d\).*carrier is off by about -0.2"):
        assert not heard(AIR, samples, sample_rate=1_024_000)


def test_the_packets_do_not_depend_on_the_chunks():
    samples = on_the_air(AIR, 150, 12, ppm=80, dc=0.3, activity=0.4).samples.astype(np.complex64)
    samples = np.delete(samples, np.s_[20_000:20_077], axis=0)
    buffer, taken = np.empty((101, 1), np.complex64), []

    def reused():
        for start in range(0, len(samples), 101):
            taken.append(start)
            buffer[: len(samples) - start] = samples[start : start + 101]
            yield buffer[: len(samples) - start]

    lags = [(taken[-1] - p["sample"], p) for p in nomajd.receive(AIR, reused(), shift=1e-4)]
    assert [p for _, p in lags] == heard(AIR, samples, shift=1e-4) != []
    assert np.median([lag for lag, _ in lags]) < 3 * PERIOD


def test_memory_is_flat():
    samples, peaks = on_the_air(AIR, 100, start=8, end=3).samples, []
    for repeats in (1, 10, 40):
        tracemalloc.start()
        assert sum(1 for _ in nomajd.receive(AIR, [samples] * repeats)) > 280 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_noise_and_dc_give_no_packet_and_no_alarm():
    noise = on_the_air(AIR, 600, activity=0).samples
    for samples in (noise, noise + 3, 0 * noise, 0 * noise + 1j, noise[:5], []):
        assert not heard(AIR, samples)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({RATE: 8}, "first: it has 8 samples a symbol"),
        ({RATE: 1}, "first: it has 1 sample a symbol"),
        ({"receiver.interleavers": 5}, "first: the pilots are clear"),
        ({"receiver.pilot_groups": 0, "receiver.pilots": 16}, "a signal .* dB above the floor"),
    ],
)
def test_another_signal_gives_no_packet_and_is_described(keys, said):
    with pytest.warns(InputWarning, match=said):
        assert not heard(AIR, on_the_air(AIR.override(keys), 300).samples)


def test_a_design_without_a_crc_takes_no_strangers_signal_for_zeros():
    samples = on_the_air(AIR.override({RATE: 1}), 2000, activity=0.5, span=1).samples
    with warnings.catch_warnings(action="ignore"):
        assert not heard(WALSH.override({"receiver.antennas": 1}), samples)


def test_a_tone_gives_no_packet_and_is_described():
    with pytest.warns(InputWarning, match=r"a tone at \+0.03"):
        assert not heard(AIR, np.exp(2j * np.pi * 0.031 * np.arange(100_000)))


@pytest.mark.parametrize(
    ("design", "samples", "options", "cause"),
    [
        ("stream64-30", np.zeros(9, complex), {}, "no pilots"),
        (AIR, np.zeros(900), {}, "must be complex"),
        (AIR, "air.bin", {}, "arrays of samples"),
        (AIR, [np.zeros(9, complex), np.array([1, np.nan * 1j])], {}, "sample 10 is NaN"),
        (AIR, np.array([0, 1e300j]), {}, "sample 1 is beyond"),
        (WALSH, np.zeros((2, 900), complex), {}, "transpose"),
        (AIR, [], {"shift": 1000}, "give the sample rate"),
        (AIR, [], {"sample_rate": 0}, "positive"),
    ],
)
def test_bad_input_is_refused(design, samples, options, cause):
    with pytest.raises(InputError, match=cause):
        heard(design, samples, **options)
