"""Frames as the words on a top's ports, and those words as results."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.hw.interface.ports import ID_WIDTH
from nomajd.hw.interface.streams import Words
from nomajd.model.design import Design
from nomajd.model.fixed.channel import ChannelWords, Estimates, blank_channel
from nomajd.model.fixed.quantiser import quantise_llrs, quantise_signals, receiver_results
from nomajd.model.fixed.receiver import ReceiverWords
from nomajd.model.frames import Frames, LlrFrames, Results


class Request(NamedTuple):
    ctrl: Words
    din: Words


class Response(NamedTuple):
    dout: Words
    status: Words


def one_beat(values: NDArray) -> NDArray:
    """frames, or frames × items, as one beat a frame."""
    return values.reshape(len(values), 1, values.shape[1] if values.ndim > 1 else 1)


def top_for(frames: Frames) -> str:
    return "decoder" if isinstance(frames, LlrFrames) else "receiver"


def _ids(count: int) -> Words:
    return {"id": one_beat(np.arange(count) % (1 << ID_WIDTH))}


def slots_request(samples: NDArray) -> Request:
    """frames × rows × symbols, for a receiver that is told nothing else."""
    ctrl = _ids(len(samples)) | {"iteration_limit": one_beat(np.zeros(len(samples), np.int64))}
    return Request(ctrl, _parts(samples.transpose(0, 2, 1), "re", "im"))


def to_request(design: Design, frames: Frames) -> Request:
    """Quantise frames for `top_for(frames)`. Ids count up from 0."""
    if isinstance(frames, LlrFrames):
        llr = quantise_llrs(design.formats, frames.llr)
        return Request(_ids(len(frames)), {"llr": llr[..., None]})
    samples, gains, noise = quantise_signals(design, frames)
    ctrl, din = slots_request(samples)
    if not design.source.estimates:
        ctrl["noise_var"] = one_beat(noise)
        (din if design.source.moves else ctrl).update(_parts(gains, "gain_re", "gain_im"))
    return Request(ctrl, din)


def _parts(words: NDArray, *names: str) -> Words:
    """frames × beats × rows [× users] as a real and an imaginary field."""
    halves = np.split(words.reshape(*words.shape[:2], -1), 2, axis=2)
    return dict(zip(names, halves, strict=True))


def _gains_of(design: Design, words: Words) -> NDArray[np.int64]:
    """The reverse, for the gains."""
    gains = np.concatenate([words["gain_re"], words["gain_im"]], axis=2, dtype=np.int64)
    return np.ascontiguousarray(gains.reshape(*gains.shape[:2], -1, design.receiver.users))


def estimate_words(design: Design, found: Estimates) -> Words:
    """The status fields of a design with pilots."""
    words = {"active": one_beat(found.active), "noise_var": one_beat(found.noise)}
    if design.source.follows_carriers:
        words["carrier_offset"] = one_beat(found.carrier_offset)
    return words | _parts(found.gains[:, None], "gain_re", "gain_im")


def _estimates_of(design: Design, status: Words) -> Estimates:
    found = Estimates.blank(design, len(status["id"]))
    if not design.source.estimates:
        return found
    offsets = status["carrier_offset"][:, 0] if "carrier_offset" in status else found.carrier_offset
    gains, noise = _gains_of(design, status)[:, 0], status["noise_var"][:, 0, 0]
    return Estimates(gains, noise, status["active"][:, 0], offsets)


def to_results(design: Design, frames: Frames, response: Response) -> Results:
    """What the decoder or the receiver gave for these frames, as an engine gives it."""
    formats, dout = design.formats, response.dout
    status = {name: values[:, 0] for name, values in response.status.items()}
    if isinstance(frames, LlrFrames):
        is_soft = design.decoder.is_soft
        return Results(
            bits=status["message"],
            codewords=(dout["bit"][..., 0] if is_soft else dout["codeword"][:, 0]).astype(np.uint8),
            confidence=formats.confidence.real(status["confidence"][:, 0]),
            teps=status["teps"][:, 0],
            llr=formats.posterior.real(dout["posterior"][..., 0]) if is_soft else None,
            reason=status["reason"][:, 0],
        )
    nobody = np.zeros(status["teps"].shape, np.uint8)
    words = ReceiverWords(
        codewords=dout["codeword"],
        confidence=status["confidence"],
        teps=status["teps"],
        reason=status["reason"][:, 0],
        saturation=status["saturation"][:, 0],
        iterations=status["iterations"][:, 0],
        accepted=status.get("accepted", nobody),
        estimates=_estimates_of(design, response.status),
    )
    return replace(receiver_results(design, words, frames), bits=dout["message"])


def channel_words(design: Design, request: Request) -> ChannelWords:
    rows = np.concatenate([request.din["re"], request.din["im"]], axis=2).transpose(0, 2, 1)
    samples = rows.astype(np.int64, order="C")
    if design.source.estimates:
        return blank_channel(design, samples, 0)
    gains = _gains_of(design, request.din if design.source.moves else request.ctrl)
    return ChannelWords(
        samples, gains, request.ctrl["noise_var"][:, 0, 0].astype(np.int64, order="C")
    )
