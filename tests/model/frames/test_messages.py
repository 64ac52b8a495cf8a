"""`transmit`, as a function and as a command."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from nomajd import InputError, InputWarning, load_design, transmit
from nomajd.model.frames.message_files import read_messages

KEYS = ["code.crc=crc6"]
DESIGN = load_design("radio64-30", KEYS)
PAYLOADS = np.random.default_rng(1).integers(2, size=(4, 3, 24))
COMMAND = ("transmit", "radio64-30", "--set", *KEYS)


def test_the_frame_is_pilots_and_then_the_interleaved_codeword():
    symbols, messages = transmit(DESIGN, PAYLOADS), DESIGN.crc.append(PAYLOADS)
    assert np.array_equal(transmit(DESIGN, messages), symbols)
    for user in range(3):
        pilots = [(-1) ** ((user + 1) & i).bit_count() for i in range(16)]
        codewords = messages[:, user].astype(int) @ DESIGN.code.generator % 2
        assert (symbols[:, user, :16] == pilots).all()
        assert np.array_equal(symbols[:, user, 16 + DESIGN.interleavers[user]], 1 - 2 * codewords)
        assert np.array_equal(transmit(DESIGN, PAYLOADS[:, user], user=user), symbols[:, user])
    assert np.array_equal(transmit(DESIGN, PAYLOADS[0, 2].tolist(), user=2), symbols[0, 2])


@pytest.mark.parametrize(
    ("bits", "user", "cause"),
    [
        (np.zeros((3, 25)), None, "30 bits, or 24 before its CRC"),
        (np.eye(3, 30)[::-1] * [[0], [1], [1]], None, r"CRC of message \[1\]"),
        (np.zeros((5, 24)), None, "axis of 3 users"),
        (np.zeros(24), 3, "users are 0 to 2, not 3"),
        (np.zeros(24), -1, "not -1"),
        (np.full(24, -1), 0, "must be 0 or 1"),
        (np.zeros((0, 24)), 0, "empty"),
        ("hello", 0, "zeros and ones"),
    ],
)
def test_bad_messages_are_refused(bits, user, cause):
    with pytest.raises(InputError, match=cause):
        transmit(DESIGN, bits, user=user)


def test_the_command_reads_and_writes_each_kind_of_file(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("packed.txt", PAYLOADS[:, 1], "%d", "")
    np.savetxt("table.csv", PAYLOADS[:, 1], "%d", ",")
    np.save("one.npy", PAYLOADS[:, 1])
    np.savez("all.npz", bits=DESIGN.crc.append(PAYLOADS), other=np.eye(2))
    readers = {
        ("packed.txt", "out.npy"): np.load,
        ("table.csv", "out.mat"): lambda path: loadmat(path)["symbols"],
        ("one.npy", "out.csv"): lambda path: np.loadtxt(path, delimiter=","),
        ("all.npz", "out.npz"): lambda path: np.load(path)["symbols"],
        ("one.npy", "out.sigmf-data"): lambda path: np.fromfile(path, "<c8").reshape(4, 80),
        ("one.npy", "out.bin", "--dtype", "int8", "--period", 90): lambda path: (
            np.fromfile(path, "i1").reshape(4, 90, 2)[:, :80, 0] / 96
        ),
    }
    for (source, output, *flags), read in readers.items():
        report = cli(*COMMAND, source, "--user", 1, "-o", output, *flags, "--json").json()
        assert report == {"user": 1, "frames": 4, "symbols": 80}
        assert np.array_equal(read(output), transmit(DESIGN, PAYLOADS)[:, 1]), output


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("0" * 24, "-o x.npy", "--user, from 0 to 2"),
        ("0" * 24, "-o m.txt --user 0", "is an input"),
        ("0" * 24, "-o x.bin --user 0", "with --dtype"),
        ("0" * 24, "-o x.npy --user 0 --period 99", "for recordings"),
        ("0" * 24 + "\n" + "1" * 23, "-o x.npy --user 0", "line 2"),
        ("8708C3\n379E9", "-o x.npy --user 0", "line 2: '379E9' is no payload"),
        ("87O8C3\n379E98", "-o x.npy --user 0", "line 1: '87O8C3' is not hex"),
        ("payload\n#VALUE!\n379E98", "-o x.npy --user 0", "line 2: '#VALUE!' is not hex"),
        ("#N/A\n" + "01" * 12, "-o x.npy --user 0", "line 1: '#N/A' is not 0 or 1"),
        ("\0\1" * 13, "-o x.npy --user 0", "26 bits"),
        ("0" * 24, "-o x.bin.gz --user 0 --dtype int8", "must end in"),
        ("0" * 24, "-o x.sigmf-collection --user 0 --dtype int8", "must end in"),
        ("0" * 24, "-o x.wav --user 0 --dtype float32", "use SigMF"),
        ("hello", "-o x.npy --user 0", "no rows"),
    ],
)
def test_the_command_refuses_and_writes_nothing(cli, tmp_path, monkeypatch, text, flags, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.txt").write_text(text)
    done = cli(*COMMAND, "m.txt", *flags.split())
    assert done.status == 2 and cause in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["m.txt"]


@pytest.mark.parametrize(
    ("name", "rows"),
    [("bits.bin", "bits.txt"), ("hex.txt", [0x8708C3, 0x379E98, 0x7118FB])],
)
def test_saved_messages(cli, tmp_path, name, rows):
    inputs = Path(__file__).parents[2] / "data" / "inputs" / "radio"
    lines = (inputs / rows).read_text().split() if "bin" in name else [f"{x:024b}" for x in rows]
    assert cli(*COMMAND, inputs / name, "--user", 1, "-o", tmp_path / "x.npy").status == 0
    expected = transmit(DESIGN, [list(map(int, line)) for line in lines], user=1)
    assert np.array_equal(np.load(tmp_path / "x.npy"), expected)


@pytest.mark.parametrize(
    "content",
    [
        b"0x8c3\n0X101011\n",
        b"payload\r\n0008C3\r\n101011 # last\r\n",
        b"00 08 c3\n10 10 11",
        b"{0x0, 0x8, 0xC3},\n{0x10, 0x10, 0x11}",
        "00:08:c3\n10-10-11".encode("utf-16"),
        bytes(map(int, f"{0x8C3:024b}{0x101011:024b}")),
        DESIGN.crc.append([list(map(int, f"{x:024b}")) for x in (0x8C3, 0x101011)]).tobytes(),
    ],
)
def test_other_ways_to_write_two_payloads(cli, tmp_path, content):
    (tmp_path / "m").write_bytes(content)
    assert cli(*COMMAND, tmp_path / "m", "--user", 0, "-o", tmp_path / "x.npy").status == 0
    bits = [list(map(int, f"{x:024b}")) for x in (0x8C3, 0x101011)]
    assert np.array_equal(np.load(tmp_path / "x.npy"), transmit(DESIGN, bits, user=0))


def test_an_array_that_is_cut_between_messages_is_refused(tmp_path):
    np.save(path := tmp_path / "m.npy", PAYLOADS[:, 0].astype(np.uint8))
    path.write_bytes(path.read_bytes()[:-24])
    with pytest.raises(InputError, match="cut short"):
        list(read_messages(path, DESIGN, 0))


def test_digits_that_may_be_decimal_are_not_taken_for_hex_silently(tmp_path):
    (path := tmp_path / "m.csv").write_text("12,34,56\n")
    with pytest.warns(InputWarning, match="read as hex.*0x"):
        assert next(read_messages(path, DESIGN, 0)).tolist() == [[*map(int, f"{0x123456:024b}")]]


def test_columns_of_bits_may_have_names_that_look_like_hex(tmp_path):
    rows = [["", *(f"b{i}" for i in range(24))], *np.c_[:4, PAYLOADS[:, 0]].astype(str)]
    (path := tmp_path / "m.csv").write_text("\n".join(map(",".join, rows)))
    assert np.array_equal(next(read_messages(path, DESIGN, 0)), PAYLOADS[:, 0])


@pytest.mark.parametrize(("source", "output"), [("m.npy", "x.sigmf-meta"), ("m.txt", "x.npy")])
def test_memory_does_not_grow_with_the_messages(cli, tmp_path, monkeypatch, source, output):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("nomajd.model.frames.message_files._BLOCK", 64)
    peaks = []
    for repeats in (1, 500, 2500):
        np.save("m.npy", np.tile(PAYLOADS[:, 0], (repeats, 1)))
        Path("m.txt").write_text("8708C3\n" * 4 * repeats)
        tracemalloc.start()
        assert cli(*COMMAND, source, "--user", 0, "-o", output).status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 8000 * 80 / 3
