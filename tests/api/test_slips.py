"""Input that is nearly right is refused or warned of, and never read as something else."""

import os
import warnings

import numpy as np
import pytest

import nomajd
from nomajd import InputError, InputWarning, LlrFrames, SignalFrames, load_design

TINY = load_design("tiny")
RADIO = TINY.override({"receiver.pilots": 8})


@pytest.mark.parametrize("first", ["H = 1101100", "r0: 1101100", "1101100 first"])
def test_a_labelled_row_of_packed_bits_is_no_title(tmp_path, first):
    (tmp_path / "H.txt").write_text(f"{first}\n1011010\n0111001\n")
    with pytest.raises(InputError, match="line 1"):
        load_design("tiny", {"code.parity_check": tmp_path / "H.txt"})


def test_an_old_c_infinity_is_no_comment(tmp_path):
    (tmp_path / "llr.txt").write_text("1 2 3 4 5 6 7 -1.#INF\n")
    with pytest.raises(InputError, match="infinity"):
        nomajd.read_frames(tmp_path / "llr.txt", TINY)


def test_probabilities_are_noticed_with_either_sign(cli, tmp_path):
    np.save(tmp_path / "p.npy", np.random.default_rng(1).random((50, 8)))
    done = cli("decode", "tiny", tmp_path / "p.npy", "-o", tmp_path / "o.npz", "--opposite-sign")
    assert "are not LLRs" in done.stderr


def test_symbols_are_no_message():
    with pytest.raises(InputError, match="zeros and ones"):
        TINY.code.encode([1, -1, 1, -1])


def test_packed_bytes_are_no_message():
    with pytest.raises(InputError, match="zeros and ones"):
        TINY.code.encode(np.array([2, 7, 0, 255], np.uint8))


def test_a_crc_without_its_highest_term():
    with pytest.warns(InputWarning, match="CRC of 12 bits"):
        load_design("ebch64-30", "code.crc=0x1021")


def test_a_saved_design_with_scattered_message_positions_opens_quietly(tmp_path):
    generator = np.repeat(np.eye(7, dtype=int), 2, axis=1)
    design = load_design("tiny", {"code.generator": generator})
    nomajd.save_design(design, tmp_path / "design.toml")
    with warnings.catch_warnings(action="error"):
        assert load_design(tmp_path / "design.toml").code == design.code


def test_slices_keep_what_all_frames_share():
    frames = SignalFrames(np.ones((30, 8), complex), h=np.array([0.8, 0.5j]), noise_var=0.01)
    assert nomajd.decode(TINY, frames[10:20]).bits.shape == (10, 2, 4)


def test_no_samples():
    with pytest.raises(InputError, match="must be frames"):
        nomajd.decode(RADIO, SignalFrames(np.zeros(0, complex)))


def test_samples_of_plus_and_minus_one_do_not_clip():
    with warnings.catch_warnings(action="error"):
        nomajd.decode(RADIO, SignalFrames(np.resize([1, -1, -1], (4, 16)).astype(complex)))


@pytest.mark.parametrize("output", [("x.npy", "--dtype", "int16"), ("air.SIGMF-META",)])
def test_raw_samples_do_not_take_the_name_of_another_format(cli, tmp_path, monkeypatch, output):
    monkeypatch.chdir(tmp_path)
    done = cli("frames", "tiny", "--set", "receiver.pilots=8", "--snr", 9, "-o", *output)
    assert done.status == 2
    assert not list(tmp_path.iterdir())


def test_only_frames_and_results_are_saved_and_only_in_files(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.npz")
    with pytest.raises(InputError, match="a pipe"):
        nomajd.save_data(LlrFrames(np.ones((1, 8))), pipe)
    assert pipe.is_fifo()
    with pytest.raises(InputError, match="not ndarray"):
        nomajd.save_data(np.ones((1, 8)), tmp_path / "frames.npz")
