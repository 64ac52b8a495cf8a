"""The decoder and its blocks equal the model at every width, through stalls, resets and tlast."""

import pytest

from nomajd import load_design, verify

CALIBRATED = {"decoder.soft_output": "calibrated"}
HARD = {"decoder.soft_output": "none", "decoder.stop_probability": 0.9}
ODD = {"code.name": "bch_15_7", "decoder.order": 3, "decoder.max_teps": 30}
NARROW = {"formats.posterior": "s3/1", "formats.distance": "u4/1", "formats.penalty": "u2/1"}
CASES = {
    "calibrated": ("decoder", 1, CALIBRATED),
    "calibrated, padded": ("decoder", 4, CALIBRATED | ODD),
    "calibrated, narrow": ("decoder", 2, CALIBRATED | NARROW | {"code.name": "bch_7_4"}),
    "one beat, order 0": ("decoder", 4, {"code.name": "rm_4_3", "decoder.order": 0}),
    "lists": ("decoder", 1, {"code.name": "bch_15_7", "formats.llr": "s4/1"}),
    "no soft output": ("decoder", 2, HARD | ODD),
    "no soft output, reencoder": ("reencoder", 1, HARD | {"code.name": "bch_7_4"}),
    "reencoder": ("reencoder", 2, {"code.name": "bch_7_4"}),
    "sorter": ("sorter", 4, {"code.name": "bch_15_7"}),
    "eliminator": ("eliminator", 4, {"code.name": "bch_15_7"}),
}


@pytest.mark.parametrize("case", CASES)
def test_regression(case):
    top, symbols, keys = CASES[case]
    design = load_design("tiny", {**keys, "hardware.symbols": symbols})
    result = verify(design, top, simulator="icarus", frames=36, seed=1)
    assert result.failures == {}
    assert 0 < result.longest_frame <= result.worst_case_cycles
