"""Every container of samples gives the same slots. Those of tests/data/inputs/radio are in the
manner of real recorders; the others are written here by SciPy, sigmf, NumPy or by hand."""

import errno
import gzip
import hashlib
import io
import json
import os
import struct
import tarfile
import tracemalloc
import wave
import zipfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import savemat, wavfile

import nomajd
from nomajd import InputError, InputWarning, LlrFrames, read_frames, read_results
from nomajd.model.recordings.samples import open_pipe
from nomajd.model.recordings.sources import open_samples

pytestmark = pytest.mark.filterwarnings("error::nomajd.InputWarning")
INPUTS = Path(__file__).parents[2] / "data" / "inputs" / "radio"
RX1 = INPUTS / "rx1.toml"
ONE = nomajd.load_design(RX1)
TWO = ONE.override({"receiver.antennas": 2})
SENT = np.load(INPUTS / "sent_bits.npz")["one_antenna"]
AIR = np.fromfile(INPUTS / "meta_form.sigmf-data", "<i2").reshape(-1, 2)
# samples × antennas × 2, and the frames that they make
WORDS = np.random.default_rng(1).integers(-99, 99, (400, 2, 2))
STREAM = WORDS[..., 0] + 1j * WORDS[..., 1]
SLOTS = STREAM.reshape(5, 80, 2).transpose(0, 2, 1)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_pair(data, captures=({"sample_start": 0},), stem="air", **about):
    def core(fields):
        return {f"core:{name}": value for name, value in fields.items()}

    Path(about.get("dataset", f"{stem}.sigmf-data")).write_bytes(bytes(data))
    about = {"datatype": "ci16_le", "num_channels": 2, "version": "1.2.0", **about}
    meta = {"global": core(about), "captures": list(map(core, captures)), "annotations": []}
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta))
    return f"{stem}.sigmf-meta"


def int16(words):
    return words.astype("<i2").tobytes()


@pytest.mark.parametrize(
    ("arguments", "slots", "warning"),
    [
        ("spike.sc16 --dtype sc16", range(12), "spike"),
        ("late_start.sigmf-meta", range(12), ""),
        ("late_start.sigmf-data --offset 37", range(12), ""),
        ("dropped.sigmf-meta", [0, 1, 2, *range(4, 12)], "lost 30 samples"),
        ("iq.wav", range(12), ""),
        ("iq.wav --dtype sc16", range(12), ""),
        ("flat_iq.npy", range(12), "I and Q in turn"),
        ("flat_iq.npy --dtype ci16_le", range(12), ""),
        ("rtl.cu8 --dtype cu8", range(12), ""),
        ("packed.sigmf.gz", range(12), ""),
        ("cut.sigmf-meta", range(11), "inside a sample"),
        ("meta_form.sigmf-meta", range(12), ""),
        ("stream.npy --offset 13", range(12), "last 20 samples"),
        ("several.sigmf --recording part0", range(6), ""),
        ("several.sigmf --recording part1", range(6, 12), ""),
    ],
)
def test_saved_recordings_give_their_packets(cli, arguments, slots, warning):
    name, *flags = arguments.split()
    done = cli("decode", RX1, INPUTS / name, *flags, "-o", "out.npz")
    assert warning in done.stderr and bool(warning) == ("warning" in done.stderr)
    results = read_results("out.npz")
    assert results.accepted.all() and np.array_equal(results.bits, SENT[list(slots)])
    assert results.slot.tolist() == slots if "dropped" in name else results.slot is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("several.sigmf", "'part0', 'part1'; choose one with --recording"),
        ("several.sigmf --recording part2", "none is 'part2'"),
        ("gr_meta.dat --dtype sc16", "File Meta Source"),
        ("gr_meta.dat", "File Meta Source"),
        ("iq.wav --dtype cf32_le", "its own type, int16"),
        ("iq.wav --recording a", "one recording"),
        ("iq.wav --set receiver.antennas=2", "1 channel, but"),
        ("iq.wav --set receiver.pilots=0", "no pilots"),
        ("stream.npy --recording a", "no recording named"),
        ("rtl.cu8 --dtype ri8", "real samples"),
    ],
)
def test_saved_recordings_are_refused(cli, arguments, cause):
    name, *flags = arguments.split()
    done = cli("decode", RX1, INPUTS / name, *flags, "-o", "out.npz")
    assert done.status == 2 and cause in done.stderr


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("kind", ["i8", "u8", "i16", "u16", "i32", "u32", "f32", "f64"])
def test_every_sigmf_type_in_a_pair_and_raw(kind, order):
    bits, name = int(kind[1:]), f"c{kind}" + f"_{order}" * (kind[1:] != "8")
    part = f"{'<' if order == 'le' else '>'}{kind[0]}{bits // 8}"
    data = (WORDS + (kind[0] == "u") * 2 ** min(bits - 1, 31)).astype(part).tobytes()
    assert np.array_equal(read_frames(write_pair(data, datatype=name), TWO).r, SLOTS)
    half = (0.5 + 0.5j) * (name == "cu8")  # rtl_sdr's zero is 127.5
    assert np.array_equal(read_frames("air.sigmf-data", TWO, dtype=name).r, SLOTS + half)


def test_captures_with_headers_gaps_and_an_offset():
    pieces = [b"head", int16(WORDS[:90]), b"ab", int16(WORDS[90:170]), int16(WORDS[235:]), b"end"]
    captures = [
        {"sample_start": 1000, "global_index": 7000, "header_bytes": 4},
        {"sample_start": 1090, "global_index": 7090, "header_bytes": 2},
        {"sample_start": 1170, "global_index": 7235},
        {"sample_start": 1255, "global_index": 7320 + 80 * 10**9},
    ]
    name = write_pair(b"".join(pieces), captures, offset=1000, trailing_bytes=3, dataset="a.dat")
    with pytest.warns(InputWarning) as told:
        assert np.array_equal(read_frames(name, TWO).r, SLOTS[[0, 1, 3, 4]])
    assert "in 2 gaps" in str(told[0].message) and "(2, 4 to 1000000003," in str(told[1].message)
    with pytest.warns(InputWarning, match="read with no gap"):
        name = write_pair(int16(WORDS), [{"sample_start": 0}, {"sample_start": 7}], offset=5)
        assert np.array_equal(read_frames(name, TWO).r, SLOTS)


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"])
def test_archives_of_the_sigmf_package(name):
    sigmf.fromfile(write_pair(int16(WORDS))).tofile(name)
    assert np.array_equal(read_frames(name, TWO).r, SLOTS)
    Path("renamed.bin").write_bytes(packed := Path(name).read_bytes())
    assert np.array_equal(read_frames("renamed.bin", TWO).r, SLOTS)
    Path(name).write_bytes(packed[:700])
    with pytest.raises(InputError, match=r"cut short|no SigMF|no samples"):
        read_frames(name, TWO)


def test_each_of_several_recordings_keeps_its_own_type():
    checksum = hashlib.sha512(int16(WORDS)).hexdigest().upper()
    write_pair(int16(WORDS), stem="a", sha512=checksum)
    write_pair((-WORDS).astype(">f4").tobytes(), stem="b", datatype="cf32_be")
    streams = [{"name": "a", "hash": ""}, ["b", ""]]
    Path("c.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    with tarfile.open("c.sigmf.bz2", "w:bz2") as tar, zipfile.ZipFile("c.zip", "w") as zipped:
        for file in ("b.sigmf-meta", "a.sigmf-data", "a.sigmf-meta", "b.sigmf-data"):
            tar.add(file, f"./{file}")
            zipped.write(file, f"c/{file}")
            zipped.writestr(f"__MACOSX/c/._{file}", "")
    for name in ("c.sigmf-collection", "c.sigmf.bz2", "c.zip"):
        with pytest.raises(InputError, match=r"recordings '[ab]', '[ab]'; choose"):
            read_frames(name, TWO)
        assert np.array_equal(read_frames(name, TWO, recording="a").r, SLOTS)
        assert np.array_equal(read_frames(name, TWO, recording="b").r, -SLOTS)


@pytest.mark.parametrize("dtype", ["u1", "<i2", "<i4", "<f4", "<f8"])
def test_wav_from_scipy(dtype):
    wavfile.write("air.wav", 48000, (WORDS + 128 * (dtype == "u1")).reshape(-1, 4).astype(dtype))
    assert np.array_equal(read_frames("air.wav", TWO).r, SLOTS)


def test_other_forms_of_wav():
    def chunk(name, body, size=None, order="<"):
        size = struct.pack(f"{order}I", len(body) if size is None else size)
        return name + size + body + b"\0" * (len(body) % 2)

    def form(tag, order="<"):
        return struct.pack(f"{order}HHIIHH", tag, 4, 8000, 64000, 8, 16)

    data, plain = int16(WORDS), chunk(b"fmt ", form(1))
    guid = bytes.fromhex("0100000000001000800000aa00389b71")
    extensible = chunk(b"fmt ", form(0xFFFE) + struct.pack("<HHI", 22, 16, 0) + guid)
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, len(data), 400, 0))
    swapped = chunk(b"data", WORDS.astype(">i2").tobytes(), order=">")
    for start, body in (
        (b"RIFF", extensible + chunk(b"auxi", b"x" * 301) + chunk(b"data", data)),
        (b"RF64", sizes + plain + chunk(b"data", data, 2**32 - 1) + chunk(b"LIST", b"x" * 900)),
        (b"RIFX", chunk(b"fmt ", form(1, ">"), order=">") + swapped),
    ):
        Path("air.dat").write_bytes(start + b"\xff\xff\xff\xffWAVE" + body)
        assert np.array_equal(read_frames("air.dat", TWO).r, SLOTS), start
    for size in (0, 800, 9999, 2**32 - 1):
        Path("air.wav").write_bytes(b"RIFF\0\0\0\0WAVE" + plain + chunk(b"data", data, size))
        with pytest.warns(InputWarning, match="may have been stopped"):
            assert np.array_equal(read_frames("air.wav", TWO).r, SLOTS)
    with wave.open("air.wav", "wb") as sound:
        sound.setparams((4, 3, 8000, 0, "NONE", ""))
        sound.writeframes((WORDS * 999).astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes())
    assert np.array_equal(read_frames("air.wav", TWO).r, SLOTS * 999)
    wavfile.write("mono.wav", 8000, AIR.ravel())
    Path("law.wav").write_bytes(
        b"RIFF\0\0\0\0WAVE" + chunk(b"fmt ", form(7)) + chunk(b"data", data)
    )
    Path("cut.wav").write_bytes(b"RIFF\0\0\0\0WAVE" + plain[:15])
    for name, cause in (("mono", "real samples"), ("law", "MULAW"), ("cut", "ends before")):
        with pytest.raises(InputError, match=cause):
            read_frames(f"{name}.wav", ONE)


@pytest.mark.parametrize(
    ("design", "values"),
    [
        *((ONE, x) for x in (STREAM[:, 0], STREAM[:, :1], WORDS[:, 0], WORDS[:, 0].T)),
        *((TWO, x) for x in (STREAM, STREAM.T.copy(), WORDS, WORDS.reshape(-1, 4))),
        (TWO, np.asfortranarray(STREAM).astype(">c8")),
    ],
)
def test_a_vector_in_any_array_file_is_a_recording(design, values):
    np.save("air.npy", values)
    np.savez_compressed("air.npz", rx=values, fs=1e6)
    np.savez("r.npz", r=values, other=np.eye(9))
    savemat("air.mat", {"capture": {"iq": values, "fs": 1e6}})
    expected = SLOTS[:, 0] if design is ONE else SLOTS
    for name in ("air.npy", "air.npz", "r.npz", "air.mat"):
        assert np.array_equal(read_frames(name, design).r, expected), name
        assert np.array_equal(read_frames(name, design, offset=80, period=160).r, expected[1::2])


def test_pulses_that_could_pass_for_whole_frames_are_not_misread_in_silence():
    design = ONE.override({"waveform.samples_per_symbol": 2})
    np.savez("r.npz", r=SLOTS[:, 0].ravel())
    with pytest.warns(InputWarning, match="give --recording r"):
        assert len(read_frames("r.npz", design)) == len(SLOTS)


def test_a_real_vector_is_llrs_unless_pilots_are_heard_in_it():
    np.save("llr.npy", nomajd.sample_frames(ONE, 30, ebn0_db=3, llr=True).llr.ravel())
    with pytest.warns(InputWarning, match="read as LLRs"):
        assert isinstance(read_frames("llr.npy", ONE), LlrFrames)
    savemat("r.mat", {"r": AIR.ravel() / 2048})
    with pytest.warns(InputWarning, match="read as I and Q"):
        assert np.array_equal(nomajd.decode(ONE, read_frames("r.mat", ONE)).bits, SENT)


@pytest.mark.parametrize("engine", ["fixed", "float"])
@pytest.mark.parametrize(
    ("where", "size"),
    [
        (40, 1e30),
        (slice(0, 960, 81), 1e4),
        (959, -9e3),
        ([300, 700, 701], 32767),
        (slice(20, 26), 1e5),
    ],
)
def test_spikes_cost_no_packet(engine, where, size):
    samples = AIR.astype(np.float32)
    samples[where, 1] = size
    samples.tofile("air.bin")
    np.save("air.npy", samples.reshape(12, 80, 2))
    for name, dtype in (("air.bin", "fc32"), ("air.npy", None)):
        with pytest.warns(InputWarning, match="spike"):
            frames = read_frames(name, ONE, dtype=dtype)
        assert frames.full_scale[0] in (1024, 2048)  # the peak is 728
        assert np.array_equal(nomajd.decode(ONE, frames, engine).bits, SENT)


def test_a_long_burst_is_an_outlier_and_a_lone_packet_is_not():
    rng = np.random.default_rng(1)
    np.concatenate([rng.normal(0, 9000, (160, 2)).clip(-32e3, 32e3), AIR]).astype("<i2").tofile("a")
    with pytest.warns(InputWarning, match="spike"):
        assert read_frames("a", ONE, dtype="sc16").full_scale[0] == 1024
    np.concatenate([rng.normal(0, 1, (80_000, 2)), AIR[80:160]]).astype("<i2").tofile("a")
    assert read_frames("a", ONE, dtype="sc16").full_scale[0] == 1024


def test_a_detached_header_and_packed_samples_are_named():
    AIR.tofile("air.dat")
    Path("air.dat.hdr").write_bytes((INPUTS / "gr_meta.dat").read_bytes()[:150])
    with pytest.warns(InputWarning, match=r"air\.dat\.hdr is not read"):
        assert len(read_frames("air.dat", ONE, dtype="sc16")) == 12
    Path("air.gz").write_bytes(gzip.compress(AIR.tobytes()))
    for name, cause in (("air.dat.hdr", "File Meta Sink"), ("air.gz", "compressed")):
        with pytest.raises(InputError, match=cause):
            read_frames(name, ONE, dtype="sc16")


def test_a_pipe_gives_its_samples_as_they_come():
    source, sink = os.pipe()
    data = int16(WORDS)
    os.write(sink, data[:21])
    with os.fdopen(source, "rb") as pipe:
        chunks = open_pipe(pipe, "ci16_le", 2).chunks()
        assert np.array_equal(next(chunks).samples, STREAM[:2])
        os.write(sink, data[21:])
        place, samples = next(chunks)
        assert place == 2 and np.array_equal(samples, STREAM[2:])
        os.write(sink, b"x")
        os.close(sink)
        with pytest.warns(InputWarning, match="ends inside a sample"):
            assert not list(chunks)
    with pytest.raises(InputError, match="WAV"):
        pipe = io.BufferedReader(io.BytesIO((INPUTS / "iq.wav").read_bytes()))
        next(open_pipe(pipe, "cu8", 1).chunks())


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.wav", "a.sigmf.gz"])
def test_no_container_is_held_in_memory(name):
    samples = np.zeros((1 << 21, 2), np.int16)
    np.save("a.npy", samples)
    np.savez_compressed("a.npz", iq=samples)
    wavfile.write("a.wav", 8000, samples)
    sigmf.fromfile(write_pair(samples.tobytes(), num_channels=1)).tofile("a.sigmf.gz")
    tracemalloc.start()
    count = sum(len(chunk.samples) for chunk in open_samples(Path(name), ONE).chunks(4096))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == len(samples) and peak < samples.nbytes / 4


@pytest.mark.parametrize(
    "output",
    [
        *(f"old.sigmf{packing}" for packing in ("", ".gz", ".xz", ".zip", ".bz2")),
        *("old.wav", "old.wav --dtype int8", "old.cu8 --dtype cu8", "old.sigmf --dtype cu16_be"),
    ],
)
def test_transmit_writes_the_file_that_is_named(cli, output):
    name, *flags = output.split()
    Path(name).write_bytes((INPUTS / "old.sigmf").read_bytes())
    design = ONE.override({"code.crc": "crc6"})
    command = ("transmit", RX1, INPUTS / "bits.txt", "--set", "code.crc=crc6", "--user", 1)
    assert cli(*command, "-o", name, *flags).status == 0
    assert [path.name for path in Path().iterdir()] == [name]
    bits = np.genfromtxt(INPUTS / "bits.txt", delimiter=1)
    symbols = nomajd.transmit(design, bits, user=1)
    r = read_frames(name, design, dtype="cu8" if name == "old.cu8" else None).r
    np.testing.assert_allclose(r / r.real.max(), symbols, atol=0.02)
    if name.endswith(".wav"):
        assert np.array_equal(wavfile.read(name)[1][:, 0] > 128, symbols.ravel() > 0)
    elif "sigmf" in name and "bz2" not in name:
        assert np.array_equal(np.sign(sigmf.fromfile(name).read_samples().real), symbols.ravel())


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize("suffix", ["npy", "npz", "mat", "csv", "wav", "sigmf-meta", "sigmf.zip"])
def test_a_write_that_fails_names_the_cause_and_leaves_nothing(cli, suffix):
    import resource

    np.save("bits.npy", np.zeros((3000, 30), bool))
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, before[1]))
    try:
        done = cli("transmit", RX1, "bits.npy", "--user", 0, "-o", f"out.{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert done.status == 2 and os.strerror(errno.EFBIG) in done.stderr
    assert [path.name for path in Path().iterdir()] == ["bits.npy"]


def test_short_frames_are_not_taken_for_a_vector_of_samples():
    design = nomajd.load_design("tiny", {"receiver.pilots": 8})
    np.save("llr.npy", nomajd.sample_frames(design, 100, ebn0_db=3, llr=True).llr)
    assert read_frames("llr.npy", design).llr.shape == (100, 8)
    np.savez("one.npz", r=AIR[None, :80], bits=SENT[:1])
    assert np.array_equal(read_frames("one.npz", ONE).bits, SENT[:1])
