"""`nomajd info`."""

from nomajd.cli.common import DesignArgument, JsonOption, SetOption, TopOption, print_json


def _print_report(report: dict, code: str, message: str, channel: str) -> None:
    def listed(values: dict) -> str:
        return ", ".join(f"{key} {value}" for key, value in values.items())

    rows = {
        "Module": f"{report['name']} ({report['top']})",
        "Code": code,
        **({"Message": message} if message else {}),
        "Receiver": listed({key: report[key] for key in ("users", "algorithm", "max_iterations")}),
        "Channel": channel,
        "Search": f"order {report['order']}, {report['patterns']:,} patterns"
        + (f", cut at {report['max_teps']:,}" if report["max_teps"] < report["patterns"] else ""),
        "Hardware": listed(report["hardware"]),
        "Streams": ", ".join(
            f"{name} {port['beats']} × {port['bits']} bits"
            for name, port in report["ports"].items()
        ),
        "Worst case": report["no_hardware"] or f"{report['worst_case_cycles']:,} cycles a frame",
    }
    if not report["no_hardware"]:
        rows["Core full"] = (
            f"{report['worst_case_cycles_full']:,} cycles with {report['frames_in_flight']} frames "
            f"inside; one every {report['guaranteed_interval']:,} cycles is guaranteed"
        )
    for label, text in rows.items():
        print(f"{label:<12}{text}")
    for row, (signal, form) in enumerate(report["formats"].items()):
        print(f"{'' if row else 'Formats':<12}{signal:<12}{form}")


def info(
    source: DesignArgument,
    top: TopOption = "receiver",
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show a design's code, formats and worst-case cycles."""
    from nomajd.hw.tops.description import describe
    from nomajd.model.design.file import load_design

    design = load_design(source, overrides)
    report = describe(design, top)
    message = ""
    if crc := design.crc:
        message = (
            f"a payload of {design.payload_bits} bits and a CRC of {crc.width} bits: polynomial "
            f"{crc.polynomial:#x}, start {crc.start:#x}, final XOR {crc.final_xor:#x}"
        )
    if as_json:
        print_json(report)
    else:
        _print_report(report, str(design.code), message, design.channel_title)
