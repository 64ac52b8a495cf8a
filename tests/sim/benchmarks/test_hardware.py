import json

import pytest

from nomajd.model.errors import InputError
from nomajd.sim.benchmarks.hardware import Measurement
from nomajd.sim.benchmarks.plot import latency_plot
from nomajd.sim.benchmarks.tables import END, START
from nomajd.sim.benchmarks.timing import Latency, Timing


@pytest.mark.slow
def test_the_benchmark_updates_its_rows_and_keeps_the_rest(cli, tmp_path):
    page, data = tmp_path / "page.md", tmp_path / "page.json"
    page.write_text(f"Before\n{START}\nstale\n{END}\nAfter\n")
    (row,) = cli("benchmark", "hardware", "tiny-*", "-o", page, "--json").json()["rows"]
    timing = row["timing"]
    assert 2 * 8 < timing["latency"]["mean"] <= timing["longest"] <= timing["latency"]["worst"]
    assert 8 <= timing["interval"] < timing["latency"]["mean"]

    data.write_text(json.dumps({"format": 1, "rows": [{**row, "name": "decoder", "fmax_mhz": 7}]}))
    plot = tmp_path / "plot.svg"
    assert cli("benchmark", "hardware", "tiny-decoder", "-o", page, "--plot", plot).status == 0
    assert "<!-- tiny-decoder -->" in plot.read_text()
    text = page.read_text()
    assert text.startswith("Before\n")
    assert text.endswith("\nAfter\n")
    assert "stale" not in text
    assert text.index("| 7.0 |") < text.index(f"| {row['fmax_mhz']:.1f} |")


@pytest.mark.parametrize(
    ("row", "page", "data", "cause"),
    [
        ("nothing", f"{START}{END}", '{"format": 1, "rows": []}', "no row matches"),
        ("tiny-decoder", "My notes", '{"format": 1, "rows": []}', "needs the lines"),
        ("tiny-decoder", f"{START}{END}", '{"format": 2}', "format 2"),
        ("tiny-decoder", f"{START}{END}", "[]", "does not hold"),
    ],
)
def test_the_benchmark_leaves_other_files_alone(cli, tmp_path, row, page, data, cause):
    files = {tmp_path / "page.md": page, tmp_path / "page.json": data}
    for path, text in files.items():
        path.write_text(text)
    outcome = cli("benchmark", "hardware", row, "-o", tmp_path / "page.md")
    assert outcome.status == 2
    assert cause in outcome.stderr
    assert {path: path.read_text() for path in files} == files


def test_the_plot_shows_microseconds_of_routed_rows_only():
    timing = Timing(Latency(200, 500, 900), 700, 80)
    routed, counted = (
        Measurement("decoder", [], "ecp5-85f", {"luts": 9000}, mhz, 1, timing, None, 30)
        for mhz in (125, None)
    )
    span, mean, _chip = latency_plot([counted, routed]).axes[0].lines
    assert span.get_xydata().tolist() == [[9000, 1.6], [9000, 4]]
    assert mean.get_xydata().tolist() == [[9000, 1.6]]
    with pytest.raises(InputError, match="needs a routed row"):
        latency_plot([counted])
