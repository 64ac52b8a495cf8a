"""A fit as sentences, tables and plots."""

import math
from collections import defaultdict

from matplotlib.figure import Figure

from nomajd.hw.synth.devices import RESOURCES
from nomajd.sim.exploration.architecture.candidates import LATENCIES, Candidate
from nomajd.sim.exploration.architecture.fit import TIMING_FRAMES, Build, Fit
from nomajd.sim.exploration.formats.explore_report import describe_point
from nomajd.sim.exploration.study.report import Report, Section, describe_design
from nomajd.sim.link.plots import COLOURS, new_figure, style_axes


def _area_remedy(result: Fit, resource: str) -> str:
    need, device = result.choice.area[resource], result.limits.device
    if need <= device.capacity[resource]:
        return f"raise --max-luts to {need}"
    return f"take a device with more {RESOURCES[resource]}"


def shortfall(result: Fit) -> str:
    """What came closest, and what to relax."""
    limits, near = result.limits, result.choice
    if result.out_of_builds:
        count = len(result.builds)
        return (
            f"ran out of builds before finding whether anything fits {limits.device.name}: "
            f"{count} of {count} broke a limit. By the estimates, {near} may still fit; "
            f"raise --max-builds above {count}"
        )
    excess = limits.excess(near)
    needs, remedies = [], []
    for resource in (resource for resource in RESOURCES if resource in excess):
        needs.append(f"{near.area[resource]:,} {RESOURCES[resource]} of {limits.room[resource]:,}")
        remedies.append(_area_remedy(result, resource))
    if needs:
        remedies.append("narrow the formats with `nomajd explore`")
        if result.given.receiver.users > 1:
            remedies.append("lower receiver.users")
    if "latency" in excess:
        time = near.microseconds(limits.latency)
        needs.append(
            f"a {LATENCIES[limits.latency]} latency of {time:.2f} µs at {near.mhz:g} MHz, "
            f"against {limits.max_latency_us:g}"
        )
        remedies.append(f"raise --max-latency-us to {math.ceil(100 * time) / 100:.2f}")
        if result.given.receiver.users > 1:
            remedies.append("lower receiver.max_iterations")
        if limits.latency != "mean":
            remedies.append(
                f"bound the mean ({near.microseconds('mean'):.2f} µs) with --latency mean"
            )
    if "rate" in excess:
        needs.append(
            f"{near.interval:g} cycles a frame, which is {near.mbps:.2f} Mbit/s at {near.mhz:g} "
            f"MHz, against {limits.min_mbps:g}"
        )
        remedies.append(f"lower --min-mbps to {math.floor(100 * near.mbps) / 100:.2f}")
        if not result.given.receiver.shortcut:
            remedies.append("set receiver.shortcut")
    return (
        f"nothing fits {limits.device.name} within the limits. The closest has {near} and loses "
        f"{near.loss.loss_db:.2f} dB; {'as built' if result.build else 'by the estimates'} it "
        f"needs {' and '.join(needs)}. To fit it: {'; '.join(remedies)}"
    )


def _confirmation(build: Build) -> list[str]:
    real, fmax = build.measured, build.synthesis.fmax_mhz
    area = ", ".join(f"{real.area[resource]:,} {name}" for resource, name in RESOURCES.items())
    times = ", ".join(
        f"{name} {real.microseconds(kind):.2f} µs" for kind, name in LATENCIES.items()
    )
    clock = f"It routes at {fmax:.1f} MHz." if fmax else "That clock is assumed, not routed."
    return [
        f"Synthesis gives {area}.",
        f"The Verilog equals the model on {TIMING_FRAMES:,} frames. Latency at {real.mhz:g} MHz: "
        f"{times}. Back to back it takes a frame every {real.interval:g} cycles, which is "
        f"{real.mbps:.1f} Mbit/s. {clock}",
    ]


def fit_summary(result: Fit) -> list[str]:
    point = describe_point(result.given, result.point)
    if not (result.fits and result.build):
        text = shortfall(result).replace("`", "")
        return [point, f"{text[0].upper()}{text[1:]}."]
    chosen = (
        f"Chosen for {result.limits.device.name}: {result.choice}. It loses {result.choice.loss}."
    )
    return [point, chosen, *_confirmation(result.build)]


def _role(result: Fit) -> str:
    return "chosen" if result.fits else "next to build" if result.out_of_builds else "closest"


def _front_table(result: Fit) -> list[dict[str, str]]:
    """The front, and the choice even where an estimate seems to beat it."""
    pairs = zip(result.candidates, result.front, strict=True)
    shown = [each for each, is_on in pairs if is_on or each is result.choice]
    return [
        {
            "": _role(result) if each is result.choice else "",
            **{key: str(value) for key, value in each.keys.items()},
            "cells": f"{each.area['luts']:,}",
            **{f"{kind} (µs)": f"{each.microseconds(kind):.2f}" for kind in LATENCIES},
            "interval (cycles)": f"{each.interval:,.1f}",
            "Mbit/s": f"{each.mbps:.1f}",
            "BLER": f"{each.loss.bler:.3g}",
            "loss (dB)": f"{each.loss.loss_db:.2f}",
            "within limits": "no" if result.limits.excess(each) else "yes",
        }
        for each in sorted(shown, key=lambda each: (-each.design.max_patterns, each.area["luts"]))
    ]


def _build_table(result: Fit) -> list[dict[str, str]]:
    return [
        {
            "architecture": str(build.measured),
            "cells, estimated": f"{build.estimated.area['luts']:,}",
            "cells, built": f"{build.measured.area['luts']:,}",
            "mean cycles, estimated": f"{build.estimated.cycles.mean:,.0f}",
            "mean cycles, simulated": f"{build.measured.cycles.mean:,.0f}",
            "interval, estimated": f"{build.estimated.interval:,.1f}",
            "interval, simulated": f"{build.measured.interval:,.1f}",
        }
        for build in result.builds
    ]


def _speed(candidate: Candidate, kind: str) -> float:
    return candidate.mbps if kind == "rate" else candidate.microseconds(kind)


def _front_plot(result: Fit) -> Figure:
    figure, limits, choice = new_figure(9, 5.2), result.limits, result.choice
    kinds = ("worst" if limits.latency == "mean" else limits.latency, "mean")
    if limits.min_mbps:
        kinds = (limits.latency, "rate")
    bounds = {limits.latency: limits.max_latency_us, "rate": limits.min_mbps}
    titles = {kind: f"{name.capitalize()} latency (µs)" for kind, name in LATENCIES.items()}
    titles["rate"] = "Message rate (Mbit/s)"
    panels = figure.subplots(1, 2)
    losses = defaultdict(list)  # the leaner designs lose otherwise with the same budget
    for each in result.candidates:
        losses[each.design.max_patterns].append(each.loss.loss_db)
    placed = list(zip(result.candidates, result.front, strict=True))
    for axes, kind in zip(panels, kinds, strict=True):
        for index, budget in enumerate(sorted(losses, reverse=True)):
            colour = COLOURS[(index + 2) % len(COLOURS)]
            loss = " to ".join(dict.fromkeys(f"{end(losses[budget]):.2f}" for end in (min, max)))
            for is_on, size, alpha in ((False, 6, 0.35), (True, 26, 1)):
                own = [c for c, on in placed if (c.design.max_patterns, on) == (budget, is_on)]
                cells, speeds = [c.area["luts"] for c in own], [_speed(c, kind) for c in own]
                label = f"{budget:,} patterns: {loss} dB" if is_on else None
                axes.scatter(cells, speeds, size, color=colour, alpha=alpha, label=label)
        spot = choice.area["luts"], _speed(choice, kind)
        axes.plot(*spot, "k*", markersize=17, fillstyle="none", label=_role(result))
        if limits.room["luts"] < 1.2 * max(each.area["luts"] for each in result.candidates):
            axes.axvline(limits.room["luts"], color="k", linestyle="--", linewidth=1)
        if bound := bounds.get(kind):
            axes.axhline(bound, color="k", linestyle="--", linewidth=1)
        low, high = axes.get_ylim()
        style_axes(axes, "Logic cells", titles[kind], log=high > 10 * low)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", nbins=5)
    keys = panels[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside upper center", ncols=4, frameon=False)
    return figure


def fit_report(result: Fit) -> Report:
    rows, device = result.rows(), result.limits.device.name
    speed = f"{LATENCIES[result.limits.latency]} latency"
    if result.limits.min_mbps:
        speed = f"rate, {speed}"
    front = (
        "Each dot is an architecture, coloured by its pattern budget and the loss that follows. "
        f"Large dots are the front: no other is as good in area, {speed} and loss at "
        "once, and as near to fitting. Dashed lines are limits. Area, mean latency and rate are "
        "estimates, scaled to agree with the last build."
    )
    sections = [Section("Area, speed and loss", front, _front_plot(result), _front_table(result))]
    if result.builds:
        built = "These were synthesised with Yosys and simulated with Verilator."
        sections.append(Section("Estimates against builds", built, table=_build_table(result)))
    return Report(
        "fit",
        f"Fitting {result.given.name} to {device}: {describe_design(result.given)}",
        fit_summary(result),
        sections,
        rows,
        result.design if result.fits else result.given,
        is_new_design=result.fits,
    )
