import numpy as np
import pytest

from nomajd import load_design
from nomajd.cocotb_tests.bench.scoreboard import Scoreboard
from nomajd.cocotb_tests.bench.transactions import misframed, transactions
from nomajd.cocotb_tests.regression.coverage import data_bins
from nomajd.hw.tops import TOPS, expected_response, ports
from nomajd.sim.stimulus.corners import word_range
from nomajd.sim.stimulus.directed import regression_stimulus
from nomajd.sim.stimulus.frames import long_stimulus, stimulus

TINY = load_design("tiny")


@pytest.mark.parametrize("top", TOPS)
def test_words_fit_their_fields_and_reach_both_ends(top):
    request = stimulus(TINY, top, 100, seed=1).request
    for stream, words in zip(ports(TINY, top).streams, request, strict=False):
        assert set(words) == {field.name for field in stream.fields}
        for field in stream.fields:
            values = words[field.name]
            assert values.shape == (100, stream.beats, field.length)
            if field.name != "id":
                assert (values.min(), values.max()) == word_range(field), field.name


def test_a_short_regression_has_every_kind_of_frame():
    kinds = " | ".join(stimulus(TINY, "receiver", 48).kinds)
    wanted = ("-10 dB", "60 dB", "equal gains", "a zero gain", "sure errors", "all zero", "ties")
    assert [kind for kind in (*wanted, "saturated", "zero noise word") if kind not in kinds] == []


def test_named_frames_are_what_they_say():
    (ctrl, din), kinds = stimulus(TINY, "receiver", 200)
    for frame, kind in enumerate(kinds):
        gains = ctrl["gain_re"][frame, 0] + 1j * ctrl["gain_im"][frame, 0]
        if kind.startswith("a zero gain"):
            assert gains[0] == 0
        if kind.startswith("equal gains"):
            assert gains[0] == gains[1] != 0
        if kind == "ties":
            assert len(set(abs(din["re"][frame, :, 0]))) == 1


def test_the_seed_decides_the_frames():
    first, again, other = (
        transactions(TINY, "decoder", stimulus(TINY, "decoder", 9, seed), seed)
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_padding_is_garbage():
    design = TINY.override({"formats.llr": "s6/2"})
    frames = stimulus(design, "sorter", 30)
    beats = np.array([each.beats["din"] for each in transactions(design, "sorter", frames)])
    assert np.array_equal(beats % 64, frames.request.din["llr"][..., 0] % 64)
    assert set(beats[beats % 64 == 0] >> 6) == {0, 1, 2, 3}


def test_a_wide_beat_is_narrow_beats_end_to_end_and_its_padding_is_garbage():
    narrow = TINY.override({"code.name": "bch_7_4"})
    wide, frames = narrow.override({"hardware.symbols": 4}), stimulus(narrow, "reencoder", 30)
    port, words = ports(wide, "reencoder").din, frames.request.din
    data = port.pack(words).reshape(30, 8, 3)
    assert np.array_equal(data[:, :7], ports(narrow, "reencoder").din.pack(words))
    assert not data[:, 7].any()
    np.testing.assert_equal(port.unpack(data.reshape(30, 2, 12)), words)
    assert [(at, f.symbol) for at, f in port.layout() if f.name == "pivot"][-1] == (10, 3)
    assert (
        len({each.beats["din"][1] >> 72 for each in transactions(wide, "reencoder", frames)}) > 20
    )


def test_misframed_packets_take_the_extreme_lengths():
    frames = misframed(TINY, "sorter", stimulus(TINY, "sorter", 6))
    assert [len(each.beats["din"]) for each in frames] == [7, 18, 8, 1, 9, 8]
    assert [each.beats["status"][0] >> 16 for each in frames] == [1, 2, 0, 1, 2, 0]


def test_the_scoreboard_sees_every_bit():
    streams = ports(TINY).streams
    [frame] = transactions(TINY, "receiver", stimulus(TINY, "receiver", 1))
    scoreboard = Scoreboard(streams)
    for bit in range(8 * streams[3].size):
        scoreboard.expect(frame)
        with pytest.raises(AssertionError, match=r"frame 0 .*status\.\w+"):
            scoreboard.check("status", [frame.beats["status"][0] ^ 1 << bit])
    with pytest.raises(AssertionError, match="no frame asked"):
        scoreboard.check("status", frame.beats["status"])
    with pytest.raises(AssertionError, match="1 beats, not 2"):
        scoreboard.check("dout", frame.beats["dout"][:1])


def test_the_transmitter_gets_every_user_and_silence():
    ctrl, din = stimulus(load_design("radio64-30"), "transmitter", 40).request
    assert set(ctrl["user"].ravel()) == {0, 1, 2, 3}
    assert len(np.unique(din["bit"], axis=0)) > 25


@pytest.mark.parametrize("top", [name for name, top in TOPS.items() if not top.encodes])
def test_the_default_frames_hit_every_data_bin_of_the_paper_design(top):
    design = load_design("ebch64-30")
    bins = data_bins(design, top, stimulus(design, top, 200).request)
    assert bins
    assert [name for name, hits in bins.items() if not hits] == []


@pytest.mark.parametrize("preset", ["stream64-30", "radio64-30"])
def test_the_default_frames_hit_every_data_bin_of_the_streaming_presets(preset):
    design = load_design(preset)
    bins = data_bins(design, "receiver", regression_stimulus(design, "receiver", 200, 0).request)
    assert "saturation.matched" in bins
    assert [name for name, hits in bins.items() if not hits] == []


def test_bins_follow_the_frames_and_the_design():
    design = TINY.override({"decoder.max_teps": 7, "decoder.discard": "off"})
    frames = stimulus(design, "decoder", 3)
    assert frames.kinds[2] == "all zero"
    bins = data_bins(design, "decoder", frames.take(np.array([2])).request)
    assert (bins["search.max_teps"], bins["order.ties"], bins["saturation.llr"]) == (1, 1, 0)
    assert "search.some_discarded" not in bins


@pytest.mark.parametrize("top", TOPS)
def test_a_long_run_has_every_kind_of_hard_frame_among_its_easy_ones(top):
    frames = long_stimulus(TINY, top, 6000, np.random.default_rng(2))
    assert set(frames.kinds) >= set(stimulus(TINY, top, 200).kinds)
    zeros = frames.take(np.flatnonzero(np.array(frames.kinds) == "all zero")).request.din
    assert not any(zeros[name].any() for name in zeros if top != "reencoder" or name == "llr")
    for stream, words in zip(ports(TINY, top).streams, frames.request, strict=False):
        assert stream.pack(words).shape == (6000, stream.beats, stream.size)


@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("tiny", {}),
        ("tiny", {"receiver.algorithm": "maxlog", "receiver.pilots": 8}),
        ("small64-30", {}),
    ],
)
def test_the_receivers_regression_has_contests_that_need_several_passes(preset, keys):
    design = load_design(preset, keys)
    frames = regression_stimulus(design, "receiver", 200, 0)
    is_contest = np.char.startswith(frames.kinds, "contest")
    assert np.flatnonzero(is_contest).tolist() == list(range(3, 200, 4))
    iterations = expected_response(design, "receiver", frames.request).status["iterations"].ravel()
    assert (iterations[is_contest] > 1).mean() > 0.7
    is_usual = ~is_contest & ~np.isin(np.arange(200) % 16, (10, 14))
    usual = stimulus(design, "receiver", 126, 0)
    assert np.array_equal(frames.request.din["re"][is_usual], usual.request.din["re"])


@pytest.mark.parametrize("keys", [{}, {"receiver.pilots": 8, "receiver.antennas": 2}])
def test_the_receivers_regression_has_frames_that_one_symbol_overflows(keys):
    design = TINY.override({"receiver.algorithm": "maxlog", **keys})
    frames = regression_stimulus(design, "receiver", 200, 0)
    spikes = frames.take(np.flatnonzero(np.array(frames.kinds) == "one loud symbol"))
    assert data_bins(design, "receiver", spikes.request)["saturation.front_end_flag"] == 12


def test_the_receivers_regression_has_searches_that_stop_among_the_heavier_patterns():
    design = load_design("small64-30")
    frames = regression_stimulus(design, "receiver", 200, 0).take(np.arange(10, 200, 16))
    teps = expected_response(design, "receiver", frames.request).status["teps"]
    assert len(np.unique(teps[(teps > design.code.k + 1) & (teps < design.max_patterns)])) >= 10


def test_with_flips_the_regression_has_frames_that_they_put_right():
    design = load_design("small64-30", {"receiver.shortcut_flips": 2})
    frames = regression_stimulus(design, "receiver", 200, 0)
    near_misses = frames.take(np.flatnonzero(np.array(frames.kinds) == "near miss"))
    assert data_bins(design, "receiver", near_misses.request)["shortcut.flipped"] >= 20
