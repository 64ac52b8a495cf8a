"""The numbers of the manual's worked example are the model's."""

from pathlib import Path

import numpy as np

import nomajd
from nomajd.model.fixed.blocks import reduce_columns, sorted_positions

PAGE = Path(__file__).parents[2] / "docs" / "how-it-works.md"
DESIGN = nomajd.load_design("tiny", {"decoder.order": 1})
LLR = np.array([2, 3, 4, -1, 2.5, -0.5, -1.5, 5])


def row(name, cells):
    return f"{name:<8}" + "".join(f"{cell:>6}" for cell in cells)


def word(bits):
    return "".join(map(str, bits))


def worked_example():
    """The page's blocks of text."""
    generator, hard = DESIGN.code.generator, (LLR < 0).astype(np.uint8)
    order = sorted_positions(DESIGN.formats.llr.quantise(LLR), DESIGN.formats.llr.limit)
    (columns,), (pivots,) = reduce_columns(generator.T[order][None])
    rows, basis = columns.T[columns[pivots > 0].argmax(axis=1)], order[pivots > 0]
    sides = zip([order, *generator[:, order]], [order, *rows], strict=True)
    matrices = [
        f"{'position' * (at == 0):<10}{' '.join(map(str, before))}  {'->' if at == 2 else '  '}  "
        + " ".join(map(str, after))
        for at, (before, after) in enumerate(sides)
    ]

    rows = rows[:, order.argsort()]
    first = hard[basis] @ rows % 2
    flips = {
        "nothing": first,
        **{str(p): first ^ r for p, r in zip(basis[::-1], rows[::-1], strict=True)},
    }
    distances = {name: abs(LLR) @ (codeword ^ hard) for name, codeword in flips.items()}
    patterns = [f"{name:<10}{word(flips[name]):<11}{distances[name]:g}" for name in flips]

    decoded = nomajd.decode(DESIGN, nomajd.LlrFrames(LLR[None]))
    assert decoded.teps[0] == len(flips)
    assert word(decoded.codewords[0]) == word(flips[min(distances, key=distances.get)])
    positions = row("position", range(8))
    return [
        "\n".join([positions, row("LLR", [f"{x:+g}" for x in LLR]), row("decision", hard)]),
        "\n".join(matrices),
        "\n".join(["flips     codeword   distance", *patterns]),
        "\n".join([positions, row("new LLR", [f"{x:+g}" for x in decoded.llr[0]])]),
        f"The codeword {word(decoded.codewords[0])} was sent",
        f"here {decoded.confidence[0]:.2f}.",
    ]


def test_the_page_has_the_models_numbers():
    page = PAGE.read_text(encoding="utf-8")
    assert [block for block in worked_example() if block not in page] == []
