"""Unusual and published codes, through the engines."""

import itertools

import numpy as np
import pytest
from marks import long_but

from nomajd.model.codes import gf2
from nomajd.model.codes.catalogue import catalogue_code
from nomajd.model.design import Design
from nomajd.sim.engines.dispatch import decode
from nomajd.sim.link.channel import Channel
from nomajd.sim.link.samples import sample_frames

EDGE_CODES = {
    "zero and repeated columns": [
        [0, 1, 1, 1, 0, 1, 1],
        [0, 1, 1, 0, 1, 1, 1],
        [0, 0, 0, 1, 1, 1, 1],
    ],
    "k = 1": [[1, 1, 1]],
    "k = n - 1": [[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]],
}
PUBLISHED = {
    "bch.63.45.mat": (63, 45),
    "ebch.128.64.mat": (128, 64),
    "ldpc.ccsds.128.64.mat": (128, 64),
    "BCH_N63_K45.txt": (63, 45),
    "POLAR_N64_K32.txt": (64, 32),
    "CCSDS_N128_K64.alist": (128, 64),
    "LDPC_N49_K24.alist": (49, 24),
    "ArrayCode_N121_K60_r0.50.alist": (121, 60),
    "LDPC_N96_K48_P8_set0_dmin10.alist": (96, 48),
}


def edge_design(name):
    return Design.from_keys({"code.generator": EDGE_CODES[name], "receiver.users": 2})


def assert_rtl_equals_fixed(design, frames):
    expected, actual = (decode(design, frames, engine).arrays() for engine in ("fixed", "rtl"))
    for name, array in expected.items():
        np.testing.assert_array_equal(actual[name], array, err_msg=name)


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("name", EDGE_CODES)
def test_edge_codes_decode_by_maximum_likelihood(name, engine):
    design = edge_design(name)
    exhaustive = {"order": design.code.k, "stop_probability": 1, "discard": "off"}
    design = design.override({f"decoder.{key}": value for key, value in exhaustive.items()})
    frames = sample_frames(design, 200, snr_db=-3, llr=True)
    frames.llr[:] = np.round(frames.llr).clip(-7, 7)
    results = decode(design, frames, engine)
    words = np.array(list(itertools.product((0, 1), repeat=design.code.k))) @ EDGE_CODES[name] % 2
    assert np.array_equal(results.codewords, results.bits @ np.array(EDGE_CODES[name]) % 2)
    assert np.array_equal((frames.llr * results.codewords).sum(1), (frames.llr @ words.T).min(1))
    assert np.isfinite(results.llr).all()


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("name", EDGE_CODES)
def test_edge_codes_pass_the_receiver(name, engine):
    design = edge_design(name)
    frames = sample_frames(design, 50, snr_db=30, channel=Channel("awgn"))
    assert np.array_equal(decode(design, frames, engine).bits, frames.bits)


@pytest.mark.slow
@pytest.mark.parametrize("name", long_but(EDGE_CODES, "zero and repeated columns"))
def test_edge_codes_in_hardware(name):
    design = edge_design(name)
    assert_rtl_equals_fixed(design, sample_frames(design, 300, snr_db=6))


def published(folder, name, key="code.parity_check"):
    return Design.from_keys({key: folder / name, "decoder.order": 2})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_codes_load(published_codes, name):
    code = published(published_codes, name).code
    assert (code.n, code.k) == PUBLISHED[name]
    if name.endswith(".mat"):
        generator = published(published_codes, name, "code.generator").code.generator
        assert gf2.rank(np.vstack([generator, code.generator])) == len(generator) == code.k


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("bch.63.45.mat", "bch_63_45"),
        ("BCH_N63_K45.txt", "bch_63_45"),
        ("ebch.128.64.mat", "ebch_128_64"),
        ("ldpc.ccsds.128.64.mat", "ccsds_128_64"),
        ("CCSDS_N128_K64.alist", "ccsds_128_64"),
    ],
)
def test_the_catalogue_has_the_published_codes(published_codes, name, ours):
    theirs, code = published(published_codes, name).code.generator, catalogue_code(ours)
    cyclic = np.arange(code.n - 1 + code.n % 2)
    orders = [np.r_[order, len(cyclic) : code.n] for order in (cyclic, cyclic[::-1])]
    assert any(gf2.rank(np.vstack([theirs, code.generator[:, o]])) == code.k for o in orders)


@pytest.mark.slow
@pytest.mark.parametrize("name", long_but(PUBLISHED, "bch.63.45.mat"))
def test_published_codes_in_hardware(published_codes, name):
    design = published(published_codes, name)
    assert_rtl_equals_fixed(design, sample_frames(design, 100, ebn0_db=2, llr=True))
