import json

import pytest
from marks import long_but

from nomajd.hw.cost import samples as cost_samples
from nomajd.hw.cost.fit import fit_weights
from nomajd.hw.cost.model import STORED, CostModel, terms_for
from nomajd.hw.cost.terms import block_terms, kind_of
from nomajd.hw.synth.devices import ECP5, ICE40, RESOURCES, XC7
from nomajd.hw.synth.flow import Synthesis, synthesise
from nomajd.model.design.file import load_design
from nomajd.model.design.presets import PRESETS
from nomajd.model.errors import InputError, ToolError

TINY = load_design("tiny")


@pytest.mark.parametrize("family", [ECP5, XC7, ICE40], ids=lambda family: family.name)
def test_the_cost_model_counts_the_cells_of_unseen_designs_within_15_percent(family):
    checks = json.loads(STORED.read_text(encoding="utf-8"))["families"][family.name]["held_out"]
    fitted = {(sample.design, sample.top) for sample in cost_samples.training(family)}
    assert len(checks) >= 5
    for check in checks:
        sample = cost_samples.Sample(check["design"])
        assert (sample.design, sample.top) not in fitted
        estimate = CostModel.stored(family).estimate(sample.design, sample.top)
        assert estimate["luts"] == pytest.approx(check["yosys"]["luts"], rel=0.15), sample


SMALL = [sample.name for sample in cost_samples.held_out(ICE40)]


@pytest.mark.parametrize("name", long_but(SMALL, "tiny decoder", SMALL[-1]))
def test_the_cost_model_and_its_stored_counts_still_describe_the_generators(name):
    """If this fails after a change to the hardware, run `nomajd benchmark cost-model`."""
    sample, stored = cost_samples.Sample(name), json.loads(STORED.read_text(encoding="utf-8"))
    (check,) = (each for each in stored["families"]["ecp5"]["held_out"] if each["design"] == name)
    real = synthesise(sample.design, "ecp5-85f", sample.top, route=False).area
    estimate = CostModel.stored(ECP5).estimate(sample.design, sample.top)
    for resource in ("luts", "ffs"):
        assert estimate[resource] == pytest.approx(real[resource], rel=0.15)
        assert check["yosys"][resource] == pytest.approx(real[resource], rel=0.1)


def test_fitting_finds_the_weights_that_made_the_counts():
    runs, made = [], {"k²": 2, "registers": 3, "wide bits": 5}
    for sample in cost_samples.training(ECP5):
        if sample.top == "decoder":
            terms = block_terms(sample.design, "decoder", ECP5)["eliminator"]
            area = dict.fromkeys(RESOURCES, 0) | {"luts": sum(made[t] * terms[t] for t in made)}
            blocks = {"decoder.eliminator.rows3": area}
            runs.append((sample, Synthesis("", "", *area.values(), 0, blocks, [], [])))
    weights = fit_weights(ECP5, runs)["luts"]
    assert weights["eliminator"] == pytest.approx(made)
    assert not any(weights["sorter"].values())


def test_a_term_with_no_weight_is_never_free():
    whole, model = CostModel.stored(ECP5), CostModel.stored(ECP5)
    known = [terms.pop("k²") for terms in model.weights["luts"].values() if "k²" in terms]
    with pytest.raises(ToolError, match=r"no weight for 'k²'.*refit"):
        model.estimate(TINY)
    model.weights["luts"]["another block"] = {"k²": max(known)}
    with pytest.warns(UserWarning, match="no weight for 'k²'"):
        assert model.price(TINY) >= whole.price(TINY)


@pytest.mark.parametrize("family", [ECP5, XC7, ICE40], ids=lambda family: family.name)
def test_every_term_of_the_presets_has_a_weight_and_a_sample_to_refit_it(family):
    def used(samples):
        return {
            (block, term)
            for sample in samples
            for block, terms in terms_for(
                "luts", block_terms(sample.design, sample.top, family)
            ).items()
            for term, size in terms.items()
            if size
        }

    weights = CostModel.stored(family).weights["luts"]
    needed = used(cost_samples.Sample(f"{name} receiver") for name in PRESETS)
    assert needed <= {(block, term) for block in weights for term in weights[block]}
    assert needed <= used(cost_samples.training(family))


def test_blocks_count_under_the_innermost_kind_that_holds_them():
    kinds = {
        "pool1": "pool",
        "pool1.decoder.symbols": "decoder",
        "pool0.decoder.reencoder.readout.soft.surprises": "soft",
        "detection.detector3": "maxlog",
        "front_end.weigher": "weigher",
        "estimator.waiting": "estimator",
        "control.collector": "collector",
        "control.passes.again": "control",
        "ids": "control",
    }
    radio = load_design("radio64-30")
    assert {path: kind_of(path, radio, "receiver") for path in kinds} == kinds
    assert [kind_of(path, radio, "pic") for path in ("detector0", "ids")] == [
        "pic",
        "detector ports",
    ]
    with pytest.raises(InputError, match="not the sorter top"):
        block_terms(TINY, "sorter", ECP5)
