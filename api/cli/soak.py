"""`nomajd soak`."""

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from nomajd.cli.common import JsonOption, SeedOption, SetOption, messages, print_json
from nomajd.cli.options.simulation import WorkersOption, resumable
from nomajd.model.builds import step
from nomajd.model.errors import CheckError, InputError

if TYPE_CHECKING:
    from collections.abc import Iterable

    from nomajd.cocotb_tests.campaigns.soak import Trial

_DEFAULT_DESIGNS = 12
_DEFAULT_FRAMES = 10_000


def _refuse(options: dict[str, object], rule: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name} applies only {rule}")


def _verdict(work: str, clocks: int, engine: str) -> str:
    if engine == "cpp":
        return f"{work}: no mismatch."
    return f"{work}, {clocks:,} clocks: no mismatch and no hang."


def _report_trials(trials: "Iterable[Trial]", engine: str, as_json: bool) -> None:
    done = []
    for trial in trials:
        done.append(trial)
        what = f"{trial.top} {trial.bus or ''}"
        line = f"{trial.seed:>6}  {what:<21}{trial.summary:<54} {trial.simulator:<11}"
        line += f"FAILED: {trial.failure}\n        {trial.command}" if trial.failure else "passed"
        print(line, file=messages.file if as_json else None, flush=True)
    failed, clocks = [trial for trial in done if trial.failure], sum(t.clocks for t in done)
    if as_json:
        trial_list = [asdict(trial) for trial in done]
        print_json(
            {"passed": not failed, "designs": len(done), "clocks": clocks, "trials": trial_list}
        )
    if failed:
        option = " --engine cpp" * (engine == "cpp")
        raise CheckError(
            f"{len(failed)} of {len(done)} designs failed; "
            f"`nomajd soak{option} --seed {failed[0].seed} --designs 1` repeats the first"
        )
    if not as_json:
        print(_verdict(f"{len(done)} random designs", clocks, engine))


def soak(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[DESIGN]", help="Run many frames of this design instead."),
    ] = None,
    designs: Annotated[
        int | None, typer.Option(min=1, help="Random designs; 12 unless given or timed.")
    ] = None,
    minutes: Annotated[float | None, typer.Option(help="Start no design after this long.")] = None,
    frames: Annotated[
        int | None, typer.Option(min=1, help="48 for each random design; 10,000 for DESIGN.")
    ] = None,
    seed: SeedOption = 0,
    engine: Annotated[
        str, typer.Option(help="rtl, or cpp: the C++ model, with sanitisers on random designs.")
    ] = "rtl",
    simulator: Annotated[
        str | None, typer.Option("--sim", help="verilator or icarus; the quicker unless given.")
    ] = None,
    top: Annotated[str | None, typer.Option(help="DESIGN's top; receiver unless given.")] = None,
    workers: WorkersOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare Verilog and model at length. It runs random designs, or many frames of one."""
    from nomajd.cocotb_tests.campaigns import soak as campaign
    from nomajd.model.design.file import load_design
    from nomajd.sim.jobs.runner import Runner

    if engine not in campaign.SOAK_ENGINES:
        raise InputError(f"--engine is {' or '.join(campaign.SOAK_ENGINES)}, not {engine!r}")
    if engine != "rtl":
        _refuse({"--sim": simulator}, "to the rtl engine")
    if source is None:
        _refuse({"--top": top, "--workers": workers, "--set": overrides}, "with a DESIGN")
        if minutes is None:
            designs = designs or _DEFAULT_DESIGNS
        elif not minutes > 0:
            raise InputError(f"--minutes must be above 0, not {minutes:g}")
        frames = frames or campaign.FRAMES_A_DESIGN
        attempt = partial(campaign.try_design, frames=frames, simulator=simulator)
        if engine == "cpp":
            attempt = partial(campaign.try_cpp, frames=frames)
        with step("trying random designs"):
            _report_trials(campaign.soak_designs(attempt, seed, designs, minutes), engine, as_json)
        return
    _refuse({"--designs": designs, "--minutes": minutes, "--sim": simulator}, "without a DESIGN")
    design, top = load_design(source, overrides), top or "receiver"
    with resumable():
        with Runner(workers, progress=True) as runner:
            total = campaign.soak_frames(
                design, top, frames or _DEFAULT_FRAMES, seed, runner, engine
            )
        if as_json:
            print_json({"passed": True, "top": top, "seed": seed, **asdict(total)})
        else:
            print(_verdict(f"{total.frames:,} frames", total.clocks, engine))
