"""`nomajd benchmark`."""

from dataclasses import asdict
from typing import Annotated

import typer

from nomajd.cli.benchmark_hardware import cost_model, hardware
from nomajd.cli.common import JsonOption, print_json
from nomajd.cli.simulation_options import WorkersOption
from nomajd.model.builds import step
from nomajd.model.errors import InputError

benchmark = typer.Typer(help="Repeat the measurements in the docs.", rich_markup_mode=None)
benchmark.command()(hardware)
benchmark.command("cost-model")(cost_model)

_CASES = {
    "decoder": "(64,30) decoder, order 3, Eb/N0 3 dB",
    "one_user": "the same as a one-user receiver, AWGN",
    "receiver": "ebch64-30 receiver, Rayleigh, 16 dB",
}


@benchmark.command()
def model(
    seconds: Annotated[float, typer.Option(help="Time for each figure.")] = 3.0,
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Frames a second of the models. Sionna's OSD is timed too, where it is installed."""
    from nomajd.sim.benchmarks.model import benchmark_model

    if not 0 < seconds <= 3600:
        raise InputError(f"--seconds must be above 0 and at most 3600, not {seconds:g}")
    with step("timing the models"):
        report = benchmark_model(seconds, workers)
    if as_json:
        print_json(asdict(report))
        return
    print("Frames a second on one core, channel included:")
    for case in report.cases:
        print(f"  {_CASES[case.case]:<40}{case.engine:<7}{case.frames_per_second:>10,.0f}")
    if all(case.engine != "cpp" for case in report.cases):
        print("  The C++ model is left out, because g++ is not on PATH.")
    if all(case.engine != "sionna" for case in report.cases):
        print("  Sionna is not installed; `pip install sionna-no-rt` adds it to this table.")
    else:
        print("  Sionna ran in PyTorch's eager mode, without torch.compile.")
    print("The fixed receiver, by the clock:")
    for row in report.scaling:
        rate, speedup = row.frames_per_second, row.speedup
        print(f"  workers: {row.workers:<38}{rate:>10,.0f}  ×{speedup:.2f}")
