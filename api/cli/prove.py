"""`nomajd prove`."""

from dataclasses import asdict
from typing import Annotated

import typer

from nomajd.cli.common import JsonOption, print_json
from nomajd.model.builds import step
from nomajd.model.errors import CheckError, InputError

_MISSED = "a planted fault was NOT FOUND"


def prove(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PROOF]...",
            help="sorts, sorts_by_lists, reduces, a top's name, receiver_status, controller, "
            "controller_shortcut or whole_slots; all unless given.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Prove properties of small instances. Each must give a counterexample on a planted fault."""
    from nomajd.cocotb_tests.formal import proofs

    known, verdicts = proofs.proofs(), {}
    for name in names or ():
        if name not in known:
            raise InputError(f"unknown proof {name!r}; the proofs are {', '.join(known)}")
    for name in names or known:
        with step(f"proving {name}"):
            verdicts[name] = verdict = proofs.prove(known[name])
        if not as_json:
            reach = f"for {verdict.clocks} clocks" if verdict.clocks else "for all time"
            proved = f"proved {reach}" if verdict.holds else "NOT PROVED"
            found = "every planted fault was found" if verdict.finds_fault else _MISSED
            print(f"{name}: {verdict.claim}\n  {proved}; {found}", flush=True)
    failed = [name for name, each in verdicts.items() if not (each.holds and each.finds_fault)]
    if as_json:
        print_json({"passed": not failed, "proofs": {n: asdict(v) for n, v in verdicts.items()}})
    if failed:
        raise CheckError(f"these proofs failed: {', '.join(failed)}")
