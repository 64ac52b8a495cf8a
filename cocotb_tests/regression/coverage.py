"""Functional coverage: the bins of a design, and how often the model says that frames hit them.

The Verilog equals the model on these frames, so what happened in one happened in the other.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from nomajd.cocotb_tests.bench.transactions import traced
from nomajd.hw.interface.streams import Words, word_range
from nomajd.hw.interface.traffic import Request
from nomajd.hw.tops import design_for, expected_response, find_top, ports
from nomajd.hw.tops.record import Part, Top
from nomajd.model.codes.gf2 import null_space
from nomajd.model.design import Design
from nomajd.model.design.air import channel_generators
from nomajd.model.design.detectors import DETECTORS
from nomajd.model.fixed.arithmetic import SATURATED, SIGNALS, SOFT
from nomajd.model.fixed.blocks import reduce_columns, sorted_positions
from nomajd.model.fixed.constants import decoder_constants
from nomajd.model.fixed.engine import FixedEngine, new_probe
from nomajd.model.fixed.receiver import DETECTED
from nomajd.model.outcomes import Saturation, SearchEnd, Stop
from nomajd.model.schedule import word_schedule

Bins = dict[str, int]

_PORT_BINS = (
    *("idle.ctrl", "idle.din", "stall.ctrl", "stall.din", "stall.dout", "stall.status"),
    *("framing.early", "framing.late"),
)
_INPUT_FORMATS = {"re": "sample", "gain_re": "gain", "noise_var": "noise", "llr": "llr"}


def _counts(hits: Mapping[str, NDArray | np.bool_ | None]) -> Bins:
    """None marks a bin that the design's settings rule out."""
    return {name: int(np.sum(hit)) for name, hit in hits.items() if hit is not None}


def _order_bins(design: Design, llr: NDArray) -> Bins:
    reliability = np.sort(np.minimum(abs(llr), design.formats.llr.limit), axis=-1)
    ties = np.diff(reliability) == 0
    return _counts({"order.ties": ties.any(axis=-1), "order.zero_llr": reliability[..., 0] == 0})


def _basis_bins(design: Design, columns: NDArray) -> Bins:
    leading = reduce_columns(columns)[1][:, : design.code.k].all(axis=1)
    return _counts({"basis.dependent_columns": ~leading, "basis.first_k_columns": leading})


def _search_bins(design: Design, search: Words) -> Bins:
    reason, teps, confidence = (search[name] for name in ("reason", "teps", "confidence"))
    settings, first = design.decoder, design.code.k + 1
    stops, deep = settings.stop_probability < 1, design.max_patterns > first
    has_budget, discards = design.max_patterns < design.patterns, settings.discard == "margin"
    exhausted = reason == SearchEnd.EXHAUSTED
    certain = confidence == 1 << design.formats.confidence.fraction
    return _counts(
        {
            "search.sure_at_once": None
            if settings.is_soft or not stops
            else (reason == SearchEnd.SURE) & (teps == 1),
            "search.sure_by_weight_1": (reason == SearchEnd.SURE) & (teps <= first)
            if stops
            else None,
            "search.sure_later": (reason == SearchEnd.SURE) & (teps > first)
            if stops and deep
            else None,
            "search.every_pattern": None if has_budget else teps == design.patterns,
            "search.some_discarded": exhausted & (teps > first) & (teps < design.patterns)
            if discards and deep
            else None,
            "search.all_discarded": exhausted & (teps == first) if discards and deep else None,
            "search.max_teps": reason == SearchEnd.BUDGET if has_budget else None,
            "saturation.confidence": certain,
        }
    )


def first_decoded_llrs(design: Design, request: Request) -> NDArray:
    """frames × users × n: what the decoders get in the first pass that decodes, or zeros."""
    trace = traced(design, request, word_schedule(design).quiet_passes + 1)
    first = (trace.role > DETECTED).any(axis=2).argmax(axis=1)
    return trace.llr[np.arange(len(first)), first].astype(np.int64)


def _decoder_bins(design: Design, llr: NDArray, generator: NDArray, search: Words) -> Bins:
    columns = generator.T[sorted_positions(llr, design.formats.llr.limit)]
    return _order_bins(design, llr) | _basis_bins(design, columns) | _search_bins(design, search)


def _receiver_bins(design: Design, request: Request, status: Words) -> Bins:
    plan, limits, reason = word_schedule(design), request.ctrl["iteration_limit"], status["reason"]
    stops = design.decoder.stop_probability < 1 and (plan.early_stop or plan.skip_sure)
    repeats, cut = plan.max_passes > 1, (limits > 0) & (limits < plan.max_passes)
    shortcuts = len(decoder_constants(design).shortcut_confidence) > 0
    bins = Counter(
        _counts(
            {
                "stop.all_sure": reason == Stop.ALL_SURE if stops else None,
                "stop.unchanged": reason == Stop.UNCHANGED if repeats else None,
                "stop.max_iterations": (reason == Stop.LIMIT) & ~cut,
                "stop.iteration_limit": (reason == Stop.LIMIT) & cut if repeats else None,
                "shortcut.taken": status["teps"] == 0 if shortcuts else None,
                "shortcut.refused": status["teps"] > 0 if shortcuts else None,
                "user.accepted": status.get("accepted"),
                "user.refused": status["accepted"] == 0 if design.accepts else None,
                "user.silent": status["active"] == 0 if design.source.estimates else None,
                "saturation.front_end_flag": status["saturation"] & Saturation.FRONT_END > 0,
            }
        )
    )
    model = FixedEngine(design)
    by_user = first_decoded_llrs(design, request).transpose(1, 0, 2)
    for user, (llr, generator) in enumerate(zip(by_user, channel_generators(design), strict=True)):
        if decoder_constants(design).shortcut_flips:
            is_broken = ((llr < 0) @ null_space(generator).T % 2).any(axis=1)
            bins["shortcut.flipped"] += int(np.sum(is_broken & (status["teps"][:, 0, user] == 0)))
        search = model.decode_words(llr, generator)._asdict()
        bins.update(_decoder_bins(design, llr, generator, search))
    return bins


def _saturating_signals(design: Design, top: Top) -> list[str]:
    signals = []
    if top.detects:
        own = DETECTORS[design.receiver.detector].own_signals
        signals += ["matched", *own * (design.receiver.users > 1), "llr"]
    if top.searches:
        signals += [*["distance"] * (design.decoder.order > 0), "logit"]
        signals += ["posterior"] * design.decoder.is_soft
    return signals


def data_bins(design: Design, top: str, request: Request) -> Bins:
    """The bins that depend on the frames alone."""
    design, probe, (ctrl, din) = design_for(design, top), new_probe(), request
    kind, status = find_top(top), expected_response(design, top, request, probe).status
    bins: Bins = {}
    if kind.iterates:
        bins = _receiver_bins(design, request, status)
    elif Part.DECODER in kind.parts:
        bins = _decoder_bins(design, din["llr"][..., 0], design.code.generator, status)
    elif kind.detects:
        bins = _counts({f"detector.{flag}": ctrl[flag] for flag in ("decoded", "smooth")})
    else:
        bins |= _order_bins(design, din["llr"][..., 0]) if "llr" in din else {}
        bins |= _basis_bins(design, din["column"]) if "column" in din else {}
        bins |= _search_bins(design, status) if kind.searches else {}

    for stream, words in zip(ports(design, top).streams, request, strict=False):
        for field in stream.fields:
            if field.name in _INPUT_FORMATS:
                full = abs(words[field.name]) >= word_range(field)[1]
                bins[f"saturation.{_INPUT_FORMATS[field.name]}"] = int(full.sum())
    for signal in _saturating_signals(design, kind):
        bins[f"saturation.{signal}"] = int(probe[SIGNALS.index(signal), SATURATED])
    if kind.detects and DETECTORS[design.receiver.detector].takes_soft_symbols:
        bins["saturation.soft"] = int(probe[SOFT, design.formats.soft.fraction + 1])
    return bins


def coverage(design: Design, top: str, request: Request, events: Mapping[str, int]) -> Bins:
    """Every bin with its hits, given what the benches counted on the ports."""
    bins = data_bins(design, top, request) | dict.fromkeys(_PORT_BINS, 0) | dict(events)
    return dict(sorted(bins.items(), key=lambda item: item[0].partition(".")[0]))
