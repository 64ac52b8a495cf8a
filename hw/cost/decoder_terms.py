"""The sizes of the decoder's blocks."""

from nomajd.hw.cost.fabric import Fabric, Terms, index_bits, joined, times
from nomajd.hw.decoder.eliminator import eliminator_latency
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.loaders.check_loader import row_piles, row_words
from nomajd.hw.decoder.sorters.list_sorter import ListSorter
from nomajd.hw.decoder.stores import FRAMES_UNDER_WAY
from nomajd.hw.lib.pipeline import LUT_RAM_DEPTH
from nomajd.model.design import Design


def _frame_store(design: Design, fabric: Fabric, width: int) -> Terms:
    shapes = DecoderShapes(design)
    words = FRAMES_UNDER_WAY << shapes.beat.width
    return fabric.store(words, shapes.symbols * width, block=words > LUT_RAM_DEPTH)


def _soft_output(design: Design, fabric: Fabric) -> Terms:
    f, symbols = design.formats, design.hardware.symbols
    is_soft = design.decoder.is_soft
    if not design.decoder.is_calibrated:
        return {"gap bits": symbols * (f.distance.width + f.posterior.width)}
    lengths = 1 << design.max_patterns.bit_length().bit_length()
    return joined(
        {"soft minimum bits": (symbols * is_soft + 1) * f.distance.width},
        fabric.table(lengths * (2 << min(f.penalty.fraction, 6)), f.distance.fraction + 4),
        times(is_soft, _frame_store(design, fabric, 2 * f.llr.width)),
    )


def _sorter(shapes: DecoderShapes, fabric: Fabric) -> Terms:
    n, size, position = shapes.n, shapes.reliability.width, shapes.position.width
    if ListSorter.suits(shapes):
        stores = (fabric.store(2 << bits, position + 1) for bits in (size, position))
        return joined({"lists": 1 << size}, *stores)
    wide = (shapes.symbols - 1) * n * (size + position)
    return {"n": n, "reliability bits": n * size, "position bits": n * position, "wide bits": wide}


def _rows(shapes: DecoderShapes, fabric: Fabric) -> Terms:
    """The loader's, by the matrix that it gets."""
    k, parity, symbols, wider = shapes.k, shapes.parity, shapes.symbols, shapes.symbols - 1
    if shapes.by_checks:
        stores = times(min(row_piles(shapes), k), fabric.store(row_words(shapes), parity))
        dealt = wider * (row_piles(shapes) * parity + parity * shapes.entry.size)
        return joined(stores, {"dealt bits": dealt})
    crossbar = wider * symbols * (k + shapes.entry.size - 1)
    wide = {"wide bits": wider * k * parity, "crossbar bits": crossbar}
    return {"k²": k * k, "matrix bits": k * parity, **wide}


def decoder_terms(
    design: Design, fabric: Fabric, shapes: DecoderShapes, matrices: int, pooled: bool
) -> dict[str, Terms]:
    f, n, k, symbols = design.formats, design.code.n, design.code.k, design.hardware.symbols
    parity, size, distance, position = n - k, f.llr.width - 1, f.distance.width, index_bits(n)
    lanes, order = min(design.hardware.lanes, k), design.decoder.order
    levels = max(order - 1, 0)
    height = shapes.height
    depth = eliminator_latency(height, design.hardware.elimination_stages, symbols) - 1
    is_soft, chunk = design.decoder.is_soft, shapes.chunk
    teps, wider = design.max_patterns.bit_length(), symbols - 1
    return {
        "sorter": _sorter(shapes, fabric),
        "eliminator": {
            "k²": height**2,
            "registers": symbols * height * depth,
            "wide bits": wider * height**2,
        },
        "loader": joined(
            {"1": 1, "reliability bits": n * size, "position bits": n * position},
            _rows(shapes, fabric),
            times(symbols + 1, fabric.table(1 << size, f.penalty.width, 6 / f.llr.step)),
        ),
        "lanes": {
            "selected bits": (k - lanes) * (parity * (not shapes.by_checks) + size),
            "summed bits": lanes * (parity + 2) * size,
            "terms": lanes * (parity + 2),
            "shared bits": parity * size,
            "prefix bits": levels * (parity + size + index_bits(k)),
        },
        "walker": {"1": 1, "selected bits": order * k * size, "level bits": order * size},
        "rivals": {
            "rival bits": is_soft * n * distance,
            "n": n,
            "held bits": lanes * (parity + distance),
            "control bits": teps + distance,
        },
        "search": joined(
            {"distance bits": distance, "level bits": order * size},
            fabric.table(2 << min(f.penalty.fraction, 6), f.distance.fraction + 3),
        ),
        "readout": joined(
            {"rival bits": is_soft * n * (distance + 1 + position)},
            {"picked bits": is_soft * symbols * n * (distance + 1 + position)},
            {"chunk bits": (pooled or not is_soft) * n * chunk},
            {"output bits": f.posterior.width + f.logit.width + distance},
            fabric.curve(f.logit, f.confidence),
        ),
        "soft": _soft_output(design, fabric),
        "decoder": joined(
            {"1": 1, "delayed bits": symbols * (depth * position + height + size)},
            times(symbols, fabric.table(matrices << position, height)),
            times(symbols, _frame_store(design, fabric, f.llr.width)),
        ),
    }
