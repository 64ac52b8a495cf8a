"""Files for designs with pilots: frames, results and recordings."""

import json
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import savemat

import nomajd
from nomajd import Channel, InputError, InputWarning, SignalFrames, read_frames, read_results
from nomajd.model.recordings import slots as recordings

KEYS = ["receiver.pilots=8", "receiver.antennas=2"]
DESIGN = nomajd.load_design("tiny", KEYS)
TINY = ("tiny", "--set", KEYS[0], "--set", KEYS[1])
FRAMES = nomajd.sample_frames(DESIGN, 40, snr_db=20, channel=Channel(activity=0.6))
STREAM = FRAMES.r.transpose(0, 2, 1).reshape(-1, 2).astype(np.complex64)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_sigmf(data, datatype, channels=2, capture=None):
    data.tofile("air.sigmf-data")
    about = {"core:datatype": datatype, "core:num_channels": channels, "core:version": "1.2.0"}
    captures = [{"core:sample_start": 0, **(capture or {})}]
    meta = {"global": about, "captures": captures, "annotations": []}
    Path("air.sigmf-meta").write_text(json.dumps(meta))
    return "air.sigmf-meta"


def assert_same(data, expected):
    assert data.arrays().keys() == expected.arrays().keys()
    for name, array in expected.arrays().items():
        np.testing.assert_array_equal(getattr(data, name), array, name, strict=True)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(("count", "antennas", "users"), [(9, 2, 2), (1, 1, 2), (1, 2, 1)])
def test_frames_and_results_come_back_whole(cli, suffix, count, antennas, users):
    design = DESIGN.override({"receiver.antennas": antennas, "receiver.users": users})
    frames = nomajd.sample_frames(design, count, snr_db=20, channel=Channel(activity=0.6))
    nomajd.save_design(design, "design.toml")
    nomajd.save_data(frames, f"in{suffix}")
    assert_same(read_frames(f"in{suffix}", design), frames)
    assert cli("decode", "design.toml", f"in{suffix}", "-o", f"out{suffix}").status == 0
    assert_same(read_results(f"out{suffix}"), nomajd.decode(design, frames))


def test_r_alone_serves_only_a_design_with_pilots():
    np.savez("r.npz", r=FRAMES.r)
    savemat("r.mat", {"r": FRAMES.r, "H": np.eye(4)})
    np.save("r.npy", FRAMES.r)
    for name in ("r.npz", "r.mat", "r.npy"):
        frames = read_frames(name, DESIGN)
        assert np.array_equal(frames.r, FRAMES.r) and frames.h is None
    with pytest.raises(InputError, match=r"with receiver\.pilots, just r"):
        read_frames("r.npz", "tiny")


def test_the_summary_counts_those_who_sent(cli):
    frames = nomajd.sample_frames(DESIGN, 3000, snr_db=0, channel=Channel(activity=0.5))
    nomajd.save_data(frames, "in.npz")
    report = cli("decode", *TINY, "in.npz", "-o", "out.npz", "--json").json()
    results, sent = read_results("out.npz"), frames.active
    wrong = (results.bits != frames.bits).any(axis=2)
    assert wrong[~sent].any()
    assert report["bler"] == wrong[sent].mean()
    assert report["bler_by_user"] == [wrong[sent[:, user], user].mean() for user in range(2)]
    assert report["accepted"] == results.accepted.sum()
    assert report["packets_lost"] == (~results.accepted[sent]).sum() > 0
    assert report["wrongly_accepted"] == (wrong & results.accepted)[sent].sum()
    assert report["accepted_from_nobody"] == results.accepted[~sent].sum()
    assert (
        f"{report['packets_lost']:,} lost" in cli("decode", *TINY, "in.npz", "-o", "o.npz").stdout
    )


@pytest.mark.parametrize("dtype", ["int8", "int16", "float32"])
def test_what_frames_writes_is_what_sigmf_and_decode_read(cli, dtype):
    placing = ("--offset", 5, "--period", 19)
    drawing = ("--snr", 20, "--frames", 40, "--activity", 0.6, "--dtype", dtype, *placing)
    for name, flags in (("air.sigmf-meta", ()), ("air.bin", ("--dtype", dtype))):
        assert cli("frames", *TINY, *drawing, "-o", name).status == 0
        assert cli("decode", *TINY, name, *placing, *flags, "-o", f"{name}.npz").status == 0
    assert_same(results := read_results("air.bin.npz"), read_results("air.sigmf-meta.npz"))
    assert np.array_equal(results.bits[FRAMES.active], FRAMES.bits[FRAMES.active])
    recording = sigmf.fromfile("air.sigmf-meta")
    recording.validate()
    slots = recording.read_samples()[5:].reshape(40, 19, 2)[:, :16].transpose(0, 2, 1)
    unit = 1 if dtype == "float32" else FRAMES.full_scale[0]
    np.testing.assert_allclose(slots, FRAMES.r / unit, atol=0.006 if dtype == "int8" else 3e-5)


def test_other_kinds_of_sigmf():
    words = np.random.default_rng(1).integers(-99, 99, (32, 2, 2))
    expected = (words[..., 0] + 1j * words[..., 1]).reshape(2, 16, 2).transpose(0, 2, 1)
    for data, datatype, capture in (
        ((words + 128).astype("u1"), "cu8", None),
        (np.r_[[7] * 4, words.ravel()].astype("<i2"), "ci16_le", {"core:header_bytes": 8}),
        (words.astype(">i2"), "ci16_be", None),
    ):
        name = write_sigmf(data, datatype, capture=capture)
        assert np.array_equal(read_frames(name, DESIGN).r, expected), datatype
    sigmf.fromfile(name).tofile("whole.sigmf")
    assert np.array_equal(read_frames("whole.sigmf", DESIGN).r, expected)


def test_one_gain_serves_the_whole_recording(cli, monkeypatch):
    monkeypatch.setattr(recordings, "CHUNK_SAMPLES", 50)
    stream = STREAM.copy()
    stream[-16:] *= 100 / abs(stream[-16:].view("f4")).max()  # a strong packet is no outlier
    assert cli("decode", *TINY, write_sigmf(stream, "cf32_le"), "-o", "out.npz").status == 0
    frames = SignalFrames(stream.reshape(40, 16, 2).transpose(0, 2, 1), full_scale=128)
    assert_same(read_results("out.npz"), nomajd.decode(DESIGN, frames))
    assert read_frames("air.sigmf-data", DESIGN, full_scale=3).full_scale.tolist() == [3] * 40


def test_a_part_of_a_slot_and_clipping_are_warned_of(cli):
    words = np.zeros((3 * 16 + 5, 2, 2), np.int8)
    words[20, 1, 0] = 127
    words.tofile("air.bin")
    done = cli("decode", *TINY, "air.bin", "--dtype", "int8", "-o", "out.npz")
    assert "last 5 samples" in done.stderr and "1 of 3 frames are clipped" in done.stderr
    assert read_results("out.npz").clipped.tolist() == [False, True, False]
    words.ravel()[: 16 * 4 + 1].tofile("air.bin")
    with pytest.warns(InputWarning, match="ends inside a sample"):
        assert len(read_frames("air.bin", DESIGN, dtype="ci8")) == 1


def test_memory_does_not_grow_with_the_recording(cli, monkeypatch):
    monkeypatch.setattr(recordings, "CHUNK_SAMPLES", 4096)
    monkeypatch.setattr("nomajd.sim.engines.dispatch._MAX_CHUNK", 256)
    peaks = []
    for repeats in (1, 25, 500):
        np.tile(STREAM, (repeats, 1)).tofile("air.bin")
        tracemalloc.start()
        assert cli("decode", *TINY, "air.bin", "--dtype", "float32", "-o", "out.npz").status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < Path("out.npz").stat().st_size / 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("air.sigmf-meta --set receiver.pilots=0", "has no pilots"),
        ("air.sigmf-data --dtype complex64 --set receiver.pilots=0", "has no pilots"),
        ("air.sigmf-meta --set receiver.antennas=1", "2 channels, but receiver.antennas is 1"),
        ("air.sigmf-meta --period 15", "a slot has 16 samples"),
        ("air.sigmf-meta --offset -1", "counts samples from 0"),
        ("air.sigmf-meta --offset 625", "no slot of 16"),
        ("air.sigmf-meta --dtype int8", "leave out --dtype"),
        ("air.sigmf-meta --opposite-sign", "applies to LLRs"),
        ("air.sigmf-meta --full-scale 0", "positive"),
        ("air.sigmf-data --dtype uint8", "where their zero is"),
        ("absent.sigmf-meta", "No such file"),
        ("r.npz --offset 3", "for recordings"),
    ],
)
def test_bad_arguments_are_refused(cli, arguments, cause):
    write_sigmf(STREAM, "cf32_le")
    np.savez("r.npz", r=FRAMES.r)
    done = cli("decode", *TINY, *arguments.split(), "-o", "out.npz")
    assert done.status == 2 and cause in done.stderr
    assert not Path("out.npz").exists()


def test_bad_recordings_are_refused(cli, monkeypatch):
    def refuses(cause):
        done = cli("decode", *TINY, "air.sigmf-meta", "-o", "out.npz")
        assert done.status == 2 and cause in done.stderr

    write_sigmf(STREAM, "rf32_le")
    refuses("real samples")
    write_sigmf(np.where(np.arange(640)[:, None] == 77, np.nan, STREAM).astype("<c8"), "cf32_le")
    refuses("sample 77 is NaN")
    assert cli("frames", *TINY, "--snr", 9, "--frames", 40, "-o", "air.sigmf-meta").status == 0
    STREAM.tofile("air.sigmf-data")
    refuses("hash")
    Path("air.sigmf-data").unlink()
    refuses("file is missing")
    Path("air.sigmf-meta").write_text("[1")
    refuses("as SigMF")
    monkeypatch.setitem(sys.modules, "sigmf.sigmffile", None)
    assert "nomajd[sigmf]" in cli("frames", *TINY, "--snr", 9, "-o", "x.sigmf-meta").stderr
    assert "has no pilots" in cli("frames", "tiny", "--snr", 9, "-o", "x.sigmf-meta").stderr
