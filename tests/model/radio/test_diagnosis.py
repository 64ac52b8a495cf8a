"""A decode that finds little says why, and one of noise or of weak packets says nothing."""

import numpy as np
import pytest
from other_radio import on_the_air
from scipy import signal

import nomajd
from nomajd import Channel, InputWarning, SignalFrames, read_frames, read_results

pytestmark = pytest.mark.filterwarnings("error::nomajd.InputWarning")
DESIGN = nomajd.load_design("radio64-30")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def air(count=40, snr_db=15, gap=0, keys=(), **channel):
    design = nomajd.load_design(DESIGN, keys)
    r = nomajd.sample_frames(design, count, snr_db=snr_db, channel=Channel(**channel)).r
    slots = np.pad(r.reshape(count, -1, design.frame_length), [(0, 0), (0, 0), (0, gap)])
    return np.concatenate(slots.transpose(0, 2, 1))


def turned(samples, cycles):
    return samples * np.exp(2j * np.pi * cycles * np.arange(len(samples)))[:, None]


def told(cli, samples, flags="", design="radio64-30"):
    samples.astype(np.complex64).tofile("air.bin")
    done = cli("decode", design, "air.bin", "--dtype", "fc32", *flags.split(), "-o", "o.npz")
    assert done.status == 0
    return done.stderr


@pytest.mark.parametrize(
    ("samples", "flags", "cause"),
    [
        (air(), "--offset 1", "(--offset 0)"),
        (air()[4:], "", "(--offset 76)"),
        (np.r_[np.zeros((40_000, 2)), air(200, activity=0.1)], "--offset 9", "(--offset 0)"),
        (air(gap=20), "", "(--period 100)"),
        (air(), "--period 81", "(--period 80)"),
        (air(gap=920)[13:], "", "(--period 1000 --offset 987)"),
        (air().repeat(4, axis=0), "", "4 samples a symbol"),
        (signal.resample_poly(air(), 2, 1), "", "2 samples a symbol"),
        (turned(air(), 0.02), "", "about +0.02"),
        (turned(air(), -0.3), "", "about -0.3 cycles"),
        (air(keys="receiver.antennas=1"), "", "receiver.antennas=1"),
        (air(), "--set receiver.antennas=1", "receiver.antennas=2"),
        (air(keys="receiver.interleavers=5"), "", "the pilots are clear"),
        (air(keys="receiver.pilots=0", snr_db=25), "", "not this design's"),
    ],
)
def test_the_true_cause_comes_first(cli, samples, flags, cause):
    assert cause in told(cli, samples, flags).partition("most likely first: ")[2].split(";")[0]


def test_what_transmit_writes_has_one_antenna(cli):
    np.save("bits.npy", np.random.default_rng(1).integers(2, size=(3, 30)))
    cli("transmit", "radio64-30", "bits.npy", "--user", 0, "--dtype", "int16", "-o", "air.bin")
    done = cli("decode", "radio64-30", "air.bin", "--dtype", "int16", "-o", "out.npz")
    assert "first: the file holds 1 antenna" in done.stderr and "DC" not in done.stderr


def test_frames_in_memory_are_examined_too():
    slots = turned(air(), 0.02).reshape(-1, 80, 2).transpose(0, 2, 1)
    with pytest.warns(InputWarning, match="the carrier is off"):
        nomajd.decode(DESIGN, SignalFrames(slots))


@pytest.mark.parametrize("count", [1, 12, 200])
def test_noise_and_weak_or_rare_packets_raise_no_alarm(cli, count):
    noise = air(count, activity=0)
    for samples in (
        *(noise, signal.lfilter(np.ones(4), 1, noise, axis=0), 0 * noise),
        *(air(count, snr_db) for snr_db in (-8, -3, 2)),
        air(count, 3, kind="awgn", power_ratio=1),
        air(count, 30, activity=0.01),
    ):
        assert "warning" not in told(cli, samples)


@pytest.mark.parametrize("suffix", [".npy", ".npz"])
def test_dc_is_told_and_its_removal_ends_the_false_packets(cli, suffix):
    frames = nomajd.sample_frames(DESIGN, 1000, snr_db=14)
    r = frames.r + 0.3 * frames.r.std() * np.array([[1], [-1j]])
    np.save("air.npy", np.concatenate(r.transpose(0, 2, 1)))
    np.savez("air.npz", r=r)
    command = ("decode", "radio64-30", f"air{suffix}", "-o", "out.npz")

    def false_packets():
        results = read_results("out.npz")
        return (results.accepted & (results.bits != frames.bits).any(axis=2)).sum()

    assert "DC offset" in cli(*command).stderr
    assert false_packets() > 10
    assert "warning" not in cli(*command, "--remove-dc").stderr
    assert false_packets() == 0
    cleaned = read_frames(f"air{suffix}", DESIGN, remove_dc=True).r
    np.testing.assert_allclose(cleaned, frames.r, atol=0.01)


def test_messages_of_zeros_are_no_dc(cli):
    symbols = nomajd.transmit(DESIGN, np.zeros((50, 30)), user=0).reshape(-1, 1)
    assert "warning" not in told(cli, symbols * [1, 1j] + air(50, activity=0))


@pytest.mark.parametrize("common", [0.003, 0])
def test_a_carrier_is_told_though_most_slots_give_some_packet(cli, common):
    samples = air(300, 20, power_ratio=1, carrier_offset=0 if common else 0.006)
    cause = "carrier is off by about +0.002" if common else "each by its own amount"
    assert cause in told(cli, turned(samples, common))
    assert read_results("o.npz").accepted.any(axis=1).mean() > 0.4


PULSED = nomajd.load_design("air64-30")


def pulsed(keys=(), **channel):
    design = nomajd.load_design(PULSED, keys)
    return on_the_air(design, **{"slots": 90, "start": 16, "end": 16, **channel}).samples


@pytest.mark.parametrize(
    ("samples", "flags", "cause"),
    [
        (lambda: pulsed(start=0), "", "(--offset 0)"),
        (lambda: pulsed(start=18), "", "(--offset 18)"),
        (lambda: pulsed("waveform.guard=10"), "", "(--period 368)"),
        (lambda: pulsed("waveform.samples_per_symbol=5"), "", "5 samples a symbol"),
        (lambda: turned(pulsed(), 0.02), "", "about +0.07"),
        (lambda: pulsed("receiver.antennas=2"), "", "receiver.antennas=2"),
        (lambda: pulsed(ppm=20, slots=600), "", "the slots have moved"),
        (lambda: pulsed(dc=0.3), "", "DC offset (0.3"),
        (lambda: pulsed(dc=3), "--remove-dc", None),
        (lambda: pulsed(snr_db=0), "", None),
        (lambda: pulsed(snr_db=12), "", None),
        (lambda: pulsed(activity=0), "", None),
    ],
)
def test_pulses_and_pilot_groups_are_examined_too(cli, samples, flags, cause):
    said = told(cli, samples(), flags, "air64-30")
    assert cause in said.split("; ")[0] if cause else "warning" not in said
