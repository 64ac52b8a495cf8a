import json
from pathlib import Path

import pytest

from nomajd import load_design
from nomajd.model.errors import InputError
from nomajd.sim.benchmarks.hardware import Measurement, select_rows
from nomajd.sim.benchmarks.plot import rate_plot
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


def test_the_plot_shows_the_rate_of_routed_rows_and_prefers_the_headlines():
    timing = Timing(Latency(200, 500, 900), 700, 80)
    routed, counted, headline = (
        Measurement(name, [], "ecp5-85f", {"luts": 9000}, mhz, 1, timing, None, 32)
        for name, mhz in (("decoder", 125), ("tiny-decoder", None), ("small64-30", 100))
    )
    for rows, point, label in (
        ([counted, routed], [9000, 50], "decoder\n1.60 µs"),
        ([routed, headline], [9000, 40], "small64-30\n2.00 µs"),
    ):
        axes = rate_plot(rows).axes[0]
        assert [line.get_xydata().tolist() for line in axes.lines] == [[point]]
        assert [text.get_text() for text in axes.texts] == [label]
    with pytest.raises(InputError, match="needs a routed row"):
        rate_plot([counted])


@pytest.mark.parametrize("name", ["fastest", "hard128"])
def test_the_rows_of_the_examples_measure_those_files(name):
    (row,), examples = select_rows([name]), Path(__file__).parents[3] / "examples"
    assert load_design(row.preset, row.keys) == load_design(examples / f"{name}.toml")
