"""Frames as the words on a top's ports, and what the fixed-point model says must come back."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.hw.ports import ID_WIDTH
from nomajd.hw.streams import Words
from nomajd.hw.tops import design_for
from nomajd.model.design import Design
from nomajd.model.fixed.arithmetic import Probe
from nomajd.model.fixed.blocks import reduce_columns, sorted_positions
from nomajd.model.fixed.engine import FixedEngine
from nomajd.model.fixed.quantiser import quantise_llrs, quantise_signals
from nomajd.model.fixed.receiver import ChannelWords, DecoderWords
from nomajd.model.frames import Frames, LlrFrames, Results


class Request(NamedTuple):
    ctrl: Words
    din: Words


class Response(NamedTuple):
    dout: Words
    status: Words


def _beat(values: NDArray) -> NDArray:
    """frames, or frames × items, as one beat a frame."""
    return values.reshape(len(values), 1, values.shape[1] if values.ndim > 1 else 1)


def top_for(frames: Frames) -> str:
    return "decoder" if isinstance(frames, LlrFrames) else "receiver"


def to_request(design: Design, frames: Frames) -> Request:
    """Quantise frames for `top_for(frames)`. Ids count up from 0."""
    ctrl = {"id": _beat(np.arange(len(frames)) % (1 << ID_WIDTH))}
    if isinstance(frames, LlrFrames):
        return Request(ctrl, {"llr": quantise_llrs(design.formats, frames.llr)[..., None]})
    samples, gains, noise = quantise_signals(design.formats, frames)
    ctrl["iteration_limit"] = _beat(np.zeros_like(noise))
    ctrl |= {
        "noise_var": _beat(noise),
        "gain_re": _beat(gains[:, 0]),
        "gain_im": _beat(gains[:, 1]),
    }
    return Request(ctrl, {"re": samples[:, 0, :, None], "im": samples[:, 1, :, None]})


def to_results(design: Design, response: Response, cycles: NDArray | None = None) -> Results:
    """The output of the decoder or the receiver, as an engine gives it."""
    formats, dout = design.formats, response.dout
    status = {name: values[:, 0] for name, values in response.status.items()}
    if "posterior" in dout:
        return Results(
            bits=status["message"],
            codewords=dout["bit"][..., 0].astype(np.uint8),
            confidence=formats.confidence.real(status["confidence"][:, 0]),
            teps=status["teps"][:, 0],
            llr=formats.posterior.real(dout["posterior"][..., 0]),
            cycles=cycles,
        )
    return Results(
        bits=dout["message"],
        codewords=dout["codeword"],
        confidence=formats.confidence.real(status["confidence"]),
        teps=status["teps"],
        iterations=status["iterations"][:, 0],
        cycles=cycles,
    )


def channel_words(request: Request) -> ChannelWords:
    ctrl, din = request
    return ChannelWords(
        samples=np.stack([din["re"][..., 0], din["im"][..., 0]], axis=1).astype(
            np.int64, order="C"
        ),
        gains=np.stack([ctrl["gain_re"][:, 0], ctrl["gain_im"][:, 0]], axis=1).astype(
            np.int64, order="C"
        ),
        noise=ctrl["noise_var"][:, 0, 0].astype(np.int64, order="C"),
    )


def _decoded(out: DecoderWords) -> Response:
    dout: Words = {"posterior": out.posterior[..., None], "bit": out.codewords[..., None]}
    names = ("reason", "saturation", "confidence", "teps")
    return Response(dout, {name: _beat(getattr(out, name)) for name in names})


def _receiver(model: FixedEngine, request: Request) -> Response:
    out = model.receive_words(channel_words(request), request.ctrl["iteration_limit"][:, 0, 0])
    dout = {"message": model.design.code.message(out.codewords), "codeword": out.codewords}
    names = ("reason", "saturation", "iterations", "confidence", "teps")
    return Response(dout, {name: _beat(getattr(out, name)) for name in names})


def _decoder(model: FixedEngine, request: Request) -> Response:
    out = model.decode_words(request.din["llr"][..., 0])
    response = _decoded(out)
    response.status["message"] = _beat(model.design.code.message(out.codewords))
    return response


def _reencoder(model: FixedEngine, request: Request) -> Response:
    frames = zip(request.din["llr"], request.din["column"], strict=True)
    each = [model.decode_words(llr.T, columns.T) for llr, columns in frames]
    return _decoded(DecoderWords(*(np.concatenate(parts) for parts in zip(*each, strict=True))))


def _eliminator(model: FixedEngine, request: Request) -> Response:
    columns, pivots = reduce_columns(request.din["column"])
    return Response({"pivot": pivots[..., None], "column": columns}, {})


def _sorter(model: FixedEngine, request: Request) -> Response:
    positions = sorted_positions(request.din["llr"][..., 0], model.design.formats.llr.limit)
    return Response({"position": positions[..., None]}, {})


def _detector(model: FixedEngine, request: Request) -> Response:
    ctrl, din = request
    llr = model.detect_words(
        channel_words(request),
        previous=din["previous"].transpose(0, 2, 1),
        posterior=din["posterior"].transpose(0, 2, 1),
        confidence=ctrl["confidence"][:, 0],
        decoded=ctrl["decoded"][:, 0, 0],
        smooth=ctrl["smooth"][:, 0, 0],
    )
    return Response({"llr": llr.transpose(0, 2, 1)}, {})


_MODELS = {
    "receiver": _receiver,
    "decoder": _decoder,
    "pic": _detector,
    "maxlog": _detector,
    "sorter": _sorter,
    "eliminator": _eliminator,
    "reencoder": _reencoder,
}


def expected_response(design: Design, top: str, request: Request, probe: Probe = None) -> Response:
    """The model's answer to well-framed packets, whose words fit their fields.

    The re-encoder's columns must be sorted and reduced, as the eliminator leaves them; for
    anything else it still answers, but the answer means nothing.
    """
    model = FixedEngine(design_for(design, top), probe)
    dout, status = _MODELS[top](model, request)
    ids = request.ctrl["id"]
    return Response(dout, {"id": ids, "framing": np.zeros_like(ids), **status})
