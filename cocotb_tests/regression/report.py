"""The result of a regression, as JSON and as JUnit XML."""

from dataclasses import dataclass
from xml.etree import ElementTree

FORMAT = 1


@dataclass(frozen=True)
class Verification:
    top: str
    simulator: str
    seed: int
    frames: int
    scenarios: dict[str, str | None]  # each with the message of its failure, or None
    clocks: int  # of the scenarios that passed
    longest_frame: int  # clocks of the slowest frame that ran alone
    worst_case_cycles: int
    coverage: dict[str, int]  # hits by bin; empty after a failure
    bus: str | None = None  # the wrapper that the frames went through
    bus_width: int | None = None
    code_coverage: dict[str, tuple[int, int]] | None = None  # reached and all, if it was asked for

    @property
    def failures(self) -> dict[str, str]:
        """The scenarios that failed, each with its cause and what repeats it."""
        return {
            name: f"{cause} (--seed {self.seed} --frames {self.frames} repeats it)"
            for name, cause in self.scenarios.items()
            if cause
        }

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def missed_bins(self) -> list[str]:
        return [name for name, hits in self.coverage.items() if not hits]

    def to_json(self) -> dict[str, object]:
        names = (
            *("passed", "top", "simulator", "seed", "frames", "failures", "clocks"),
            *("longest_frame", "worst_case_cycles", "coverage", "missed_bins", "bus", "bus_width"),
            "code_coverage",
        )
        return {"format": FORMAT, **{name: getattr(self, name) for name in names}}

    def junit(self) -> str:
        root, name = ElementTree.Element("testsuites"), f"nomajd.{self.top}.{self.simulator}"
        name += f".{self.bus}" if self.bus else ""
        counts = {"tests": str(len(self.scenarios)), "failures": str(len(self.failures))}
        suite = ElementTree.SubElement(root, "testsuite", counts, name=name, errors="0")
        for scenario in self.scenarios:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=scenario)
            if cause := self.failures.get(scenario):
                ElementTree.SubElement(case, "failure", message=cause).text = cause
        ElementTree.indent(root)
        return ElementTree.tostring(root, encoding="utf-8", xml_declaration=True).decode() + "\n"
