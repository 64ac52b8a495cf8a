"""Fits the cost model to Yosys runs, and tries it on designs that it has not seen."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np
from scipy.optimize import nnls

from nomajd.hw.cost.fabric import Terms
from nomajd.hw.cost.model import FORMAT, WHOLE, CostModel, Weights, terms_for
from nomajd.hw.cost.samples import DEVICES, Sample, held_out, training
from nomajd.hw.cost.terms import block_terms, kind_of
from nomajd.hw.synth.devices import RESOURCES, Family, find_device
from nomajd.hw.synth.flow import Synthesis, synthesise
from nomajd.hw.synth.tools import Progress, Tool, silent
from nomajd.model.storage import write_text


class Check(TypedDict):
    design: str
    yosys: dict[str, int]
    model: dict[str, int]


class FamilyFit(TypedDict):
    fitted_designs: int
    weights: Weights
    held_out: list[Check]


class ModelFile(TypedDict):
    format: int
    command: str
    tool: str
    families: dict[str, FamilyFit]


def _regress(rows: Sequence[tuple[Terms, int]]) -> Terms:
    """Least squares with no negative weight, so that no estimate falls as a size grows."""
    names = sorted({term for terms, _ in rows for term in terms})
    sizes = np.array([[terms.get(name, 0) for name in names] for terms, _ in rows], float)
    counts = np.array([count for _, count in rows], float)
    # Between absolute and relative error: large blocks matter most, and small ones still count.
    scale = np.sqrt(counts + 1)
    weights, _ = nnls(sizes / scale[:, None], counts / scale)
    return {name: float(f"{weight:.4g}") for name, weight in zip(names, weights, strict=True)}


def fit_weights(family: Family, runs: Sequence[tuple[Sample, Synthesis]]) -> Weights:
    weights: Weights = {}
    for resource in RESOURCES:
        rows = defaultdict(list)
        for sample, run in runs:
            design, counts = sample.design, defaultdict(int, {WHOLE: run.area[resource]})
            for path, area in run.blocks.items():
                counts[kind_of(path, design, sample.top)] += area[resource]
            blocks = terms_for(resource, block_terms(design, sample.top, family))
            for block, terms in blocks.items():
                rows[block].append((terms, counts[block]))
        weights[resource] = {block: _regress(block_rows) for block, block_rows in rows.items()}
    return weights


def _fit_family(device: str, native: bool, progress: Progress) -> FamilyFit:
    family = find_device(device).family

    def run(sample: Sample) -> tuple[Sample, Synthesis]:
        progress(f"{family.name}: {sample.name}")
        return sample, synthesise(sample.design, device, sample.top, route=False, native=native)

    runs = [run(sample) for sample in training(family)]
    model = CostModel(family, fit_weights(family, runs))
    checks: list[Check] = [
        {
            "design": sample.name,
            "yosys": seen.area,
            "model": model.estimate(sample.design, sample.top),
        }
        for sample, seen in map(run, held_out(family))
    ]
    return {"fitted_designs": len(runs), "weights": model.weights, "held_out": checks}


def refit(path: Path, *, native: bool = False, progress: Progress = silent) -> ModelFile:
    """Synthesise the samples for every family, and write the model with its checks."""
    model: ModelFile = {
        "format": FORMAT,
        "command": "nomajd benchmark cost-model -o hw/cost/weights.json" + " --native" * native,
        "tool": Tool("yosys", native).version.partition(" (")[0],
        "families": {
            find_device(device).family.name: _fit_family(device, native, progress)
            for device in DEVICES
        },
    }
    write_text(path, json.dumps(model, indent=1, ensure_ascii=False) + "\n")
    return model
