"""`nomajd mutate`."""

from collections import Counter
from dataclasses import asdict
from typing import Annotated

import typer

from nomajd.cli.common import (
    DesignArgument,
    JsonOption,
    SeedOption,
    SetOption,
    TopOption,
    print_json,
)
from nomajd.cli.options.synthesis import BusOption, BusWidthOption, activity
from nomajd.model.errors import CheckError

_GOAL = 0.95


def mutate(
    source: DesignArgument,
    top: TopOption = "receiver",
    faults: Annotated[int, typer.Option(help="Random faults to plant, one at a time.")] = 100,
    frames: Annotated[int, typer.Option(help="Frames of the regression.")] = 200,
    seed: SeedOption = 0,
    simulator: Annotated[str, typer.Option("--sim", help="verilator or icarus.")] = "verilator",
    bus: BusOption = None,
    bus_width: BusWidthOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plant random faults, and count those that `verify` catches. With --bus, in the wrapper."""
    from nomajd.cocotb_tests.campaigns.mutation import mutation_test
    from nomajd.hw.wrappers import find_wrapper
    from nomajd.model.design.file import load_design

    design, mutants = load_design(source, overrides), []
    wrapper = find_wrapper(design, top, bus, bus_width)
    with activity() as show:
        show("building the mutants")
        for mutant in mutation_test(
            design,
            top,
            faults=faults,
            frames=frames,
            seed=seed,
            simulator=simulator,
            wrapper=wrapper,
        ):
            mutants.append(mutant)
            show(f"{mutant.number} of {faults} faults")
    counts = Counter(mutant.outcome for mutant in mutants)
    caught, missed, silent = counts["caught"], counts["missed"], counts["silent"]
    equivalent = sum(mutant.equivalent for mutant in mutants)
    retimed = sum(mutant.retimed for mutant in mutants)
    passed = caught > 0 and caught >= _GOAL * (len(mutants) - equivalent)
    if as_json:
        totals = {"caught": caught, "missed": missed, "silent": silent}
        totals |= {"equivalent": equivalent, "retimed": retimed}
        print_json({"passed": passed, **totals, "mutants": [asdict(each) for each in mutants]})
    else:
        for mutant in mutants:
            if mutant.outcome != "caught":
                label = "equivalent" * mutant.equivalent + "retimed" * mutant.retimed
                print(f"{mutant.number:>5} {label or mutant.outcome:<11}{mutant.fault}")
                print(f"{'':17}{mutant.source}")
        print(
            f"Of {len(mutants)} faults the regression caught {caught}. Longer runs showed that it "
            f"missed {missed}. {silent} changed no result: {equivalent} provably cannot, and "
            f"{retimed} only changed when it came."
        )
    if not passed:
        raise CheckError(f"under {_GOAL:.0%} of the faults not proved equivalent were caught")
