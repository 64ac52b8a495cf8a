"""`nomajd benchmark`."""

from dataclasses import asdict
from typing import Annotated

import typer

from nomajd.cli.benchmark_hardware import cost_model, hardware
from nomajd.cli.common import JsonOption, print_json
from nomajd.cli.options.simulation import WorkersOption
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
def receive(
    slots: Annotated[
        int, typer.Option(min=1, max=10**5, help="In a stream; ten times as many if none is ours.")
    ] = 10_000,
    as_json: JsonOption = False,
) -> None:
    """Speed, lost packets and false ones of `receive` on air64-30 at 20 dB."""
    from nomajd.sim.benchmarks.reception import STREAMS, benchmark_reception

    cases: list[dict] = []
    with step(lambda: f"receiving stream {len(cases) + 1} of {len(STREAMS)}"):
        for case in benchmark_reception(slots):
            cases.append(asdict(case))
            lost = f", {case.packets_lost / max(case.packets_sent, 1):.4f} lost"
            if not as_json:
                print(
                    f"{case.case:<48}{case.samples_per_second / 1e6:5.1f} million "
                    f"samples a second, {case.false_packets} false{lost * bool(case.packets_sent)}",
                    flush=True,
                )
    if as_json:
        print_json({"slots": slots, "cases": cases})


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
