"""The sizes of the decoder's blocks."""

from nomajd.hw.cost.fabric import Fabric, Terms, index_bits, joined, times
from nomajd.hw.decoder.eliminator import eliminator_latency
from nomajd.hw.decoder.layouts import DecoderShapes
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


def decoder_terms(design: Design, fabric: Fabric, tags: int, chunks: bool) -> dict[str, Terms]:
    """One decoder with `tags` generator matrices. Those in a receiver also give `chunks`."""
    f, n, k, symbols = design.formats, design.code.n, design.code.k, design.hardware.symbols
    parity, size, distance, position = n - k, f.llr.width - 1, f.distance.width, index_bits(n)
    lanes, order = min(design.hardware.lanes, k), design.decoder.order
    levels = max(order - 1, 0)
    depth = eliminator_latency(k, design.hardware.elimination_stages, symbols) - 1
    is_soft, chunk = design.decoder.is_soft, DecoderShapes(design).chunk
    teps, wider = design.max_patterns.bit_length(), symbols - 1
    return {
        "sorter": {
            "n": n,
            "reliability bits": n * size,
            "position bits": n * position,
            "wide bits": wider * n * (size + position),
        },
        "eliminator": {"k²": k * k, "registers": symbols * k * depth, "wide bits": wider * k * k},
        "loader": joined(
            {"1": 1, "k²": k * k, "matrix bits": k * parity, "reliability bits": n * size},
            {"position bits": n * position, "wide bits": wider * k * parity},
            {"crossbar bits": wider * symbols * (k + size + position)},
            times(symbols + 1, fabric.table(1 << size, f.penalty.width, 6 / f.llr.step)),
        ),
        "lanes": {
            "selected bits": (k - lanes) * (parity + size),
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
            {"chunk bits": (chunks or not is_soft) * n * chunk},
            {"output bits": f.posterior.width + f.logit.width + distance},
            fabric.curve(f.logit, f.confidence),
        ),
        "soft": _soft_output(design, fabric),
        "decoder": joined(
            {"1": 1, "delayed bits": symbols * (depth * position + k + size)},
            times(symbols, fabric.table(tags << position, k)),
            times(symbols, _frame_store(design, fabric, f.llr.width)),
        ),
    }
