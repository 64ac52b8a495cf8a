"""The CRC against Greg Cook's catalogue, and against Amaranth's own division."""

from pathlib import Path

import numpy as np
import pytest
from amaranth.lib import crc as outside
from amaranth.lib.crc import catalog

import nomajd
from nomajd import InputError, load_design
from nomajd.model.codes.crc import Crc, crc_from

INPUTS = Path(__file__).parents[2] / "data" / "inputs"
CHECK_BITS = np.unpackbits(np.frombuffer(b"123456789", np.uint8))


def remainder(crc, payload):
    return int("".join(map(str, crc.append(payload)[len(payload) :])), 2)


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("CRC6_CDMA2000_A", 0x0D),
        ("CRC8_SMBUS", 0xF4),
        ("CRC11_FLEXRAY", 0x5A3),
        ("CRC16_XMODEM", 0x31C3),
        ("CRC16_IBM_3740", 0x29B1),
        ("CRC24_LTE_A", 0xCDE703),
        ("CRC32_MPEG_2", 0x0376E6E7),
    ],
)
def test_published_check_values(name, check):
    entry = getattr(catalog, name)
    crc = crc_from([1 << entry.crc_width | entry.polynomial, entry.initial_crc])
    assert remainder(crc, CHECK_BITS) == check == entry(data_width=8).compute(b"123456789")


@pytest.mark.parametrize(
    ("name", "powers"),
    [("crc6", (6, 5, 0)), ("crc11", (11, 10, 9, 5, 0)), ("crc16", (16, 12, 5, 0))],
)
def test_the_3gpp_polynomials(name, powers):
    width, *lower = powers
    divider = outside.Algorithm(
        crc_width=width,
        polynomial=sum(1 << power for power in lower),
        initial_crc=0,
        reflect_input=False,
        reflect_output=False,
        xor_output=0,
    )(data_width=1)
    rng = np.random.default_rng(1)
    for payload in (rng.integers(2, size=size) for size in (1, 5, 24, 200)):
        assert remainder(crc_from(name), payload) == divider.compute(payload.tolist())


def test_a_crc_holds_until_any_bit_changes():
    crc = crc_from([0x61, 0x15])
    message = crc.append(CHECK_BITS[:20])
    assert crc.holds(message)
    assert not crc.holds(message ^ np.eye(26, dtype=np.uint8)).any()


@pytest.mark.parametrize(
    ("value", "cause"),
    [("crc7", "must be crc6"), (0x1020, "ends in"), ([7, 4], "not fit"), ("crc6", "no payload")],
)
def test_a_bad_crc_is_refused(value, cause):
    with pytest.raises(InputError, match=cause):
        load_design("tiny", {"code.crc": value})


def test_a_final_xor(cli, tmp_path):
    design = load_design(INPUTS / "crc_final_xor.toml")
    assert remainder(design.crc, CHECK_BITS) == 0xD64E  # CRC-16/GENIBUS
    assert remainder(crc_from([0x107, 0, 0x55]), CHECK_BITS) == 0xA1  # CRC-8/I-432-1
    nomajd.save_design(design, tmp_path / "again.toml")
    assert load_design(tmp_path / "again.toml") == design
    plain = design.override({"code.crc": [0x11021, 0xFFFF]})
    assert design != plain == design.override({"code.crc": [0x11021, 0xFFFF, 0]})
    assert nomajd.describe(design).items() >= {"payload_bits": 48, "crc_bits": 16}.items()
    assert "payload of 48 bits and a CRC of 16" in cli("info", tmp_path / "again.toml").stdout


@pytest.mark.parametrize(
    "engine", ["float", "fixed", "cpp", pytest.param("rtl", marks=pytest.mark.long)]
)
def test_every_engine_checks_the_final_xor(engine):
    design = load_design("tiny", {"code.crc": Crc(0b111, 1, 2)})
    for crc, holds in ((design.crc, True), (Crc(0b111, 1), False)):
        frames = nomajd.sample_frames(design.override({"code.crc": crc}), 8, snr_db=60)
        assert (nomajd.decode(design, frames, engine).accepted == holds).all()


@pytest.mark.parametrize(
    ("printed", "whole"),
    [(0x07, 0x107), (0x31, 0x131), (0x1021, 0x11021), (0x4599, 0xC599), (0x864CFB, 0x1864CFB)],
)
@pytest.mark.filterwarnings("error::nomajd.InputWarning")
def test_a_polynomial_that_may_lack_its_top_term_is_warned_of(printed, whole):
    with pytest.warns(nomajd.InputWarning, match=f"highest term.*{whole:#x}"):
        crc_from(printed)
    assert crc_from(whole).polynomial == whole


def test_the_decoder_alone_accepts_only_what_its_crc_allows(cli, tmp_path):
    design, output = INPUTS / "llr_crc.toml", tmp_path / "out.mat"
    assert (
        "CRC fails in 3" in cli("decode", design, INPUTS / "bad_crc_llr.csv", "-o", output).stderr
    )
    assert nomajd.read_results(output).accepted.tolist() == [False] * 3
    nomajd.save_data(nomajd.sample_frames(design, 5, ebn0_db=9, llr=True), tmp_path / "in.npz")
    report = cli("decode", design, tmp_path / "in.npz", "-o", output, "--json").json()
    assert (report["accepted"], report["packets_lost"]) == (5, 0)
