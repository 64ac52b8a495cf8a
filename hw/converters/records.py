"""The record that the ADC port gives for each accepted packet."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nomajd.hw.interface.ports import confidence_field, estimate_fields, vector
from nomajd.hw.interface.streams import Field, Stream, Words
from nomajd.hw.interface.traffic import Response
from nomajd.model.design import Design
from nomajd.model.fixed.channel import CARRIER_OFFSET
from nomajd.model.outcomes import Saturation

COUNTER_BITS = 32
_MOST_POWER_BITS = 32


def _exact_power_bits(design: Design) -> int:
    """No gain reaches the negative end of its format."""
    return 2 * (design.formats.gain.width - 1) + (2 * design.receiver.antennas - 1).bit_length()


def power_shift(design: Design) -> int:
    return max(_exact_power_bits(design) - _MOST_POWER_BITS, 0)


def record_stream(design: Design) -> Stream:
    """One beat of it is a record, which zeros fill up to a power of two bytes."""
    shift, turn = power_shift(design), "in cycles a symbol; 0 with Walsh pilots"
    power = Field("power", _exact_power_bits(design) - shift, "Σ|h|² over the antennas")
    fields = (
        Field("slot", COUNTER_BITS, "the slot's number, from 0 after aresetn"),
        Field("user", 8, "who sent"),
        Field("clipped", 1, "a symbol of the slot reached full scale"),
        Field("carrier_offset", 16, turn, signed=True, fraction=CARRIER_OFFSET.fraction),
        replace(confidence_field(design), count=1, meaning="that the codeword is right"),
        replace(power, fraction=2 * design.formats.gain.fraction - shift),
        replace(estimate_fields(design)[0], meaning="the slot's; the SNR is power / noise_var"),
        vector("payload", design.payload_bits, "the message without its CRC; bit i is b[i]"),
    )
    size = sum(field.size for field in fields)
    spare = max(16, 1 << (size - 1).bit_length()) - size
    return Stream("packet", (*fields, *[vector("zeros", 8 * spare, "padding")] * bool(spare)), 1)


def record_words(design: Design, response: Response, numbers: NDArray) -> Words:
    """The records, in order, for the receiver's answers to the slots of these numbers."""
    status = {name: values[:, 0] for name, values in response.status.items()}
    slots, users = np.nonzero(status["accepted"])
    shape = (len(numbers), design.receiver.antennas, design.receiver.users)
    power = (status["gain_re"] ** 2 + status["gain_im"] ** 2).reshape(shape).sum(axis=1)
    words = {
        "slot": numbers[slots] % (1 << COUNTER_BITS),
        "user": users,
        "clipped": status["saturation"][slots, 0] & Saturation.INPUT > 0,
        "carrier_offset": status.get("carrier_offset", 0 * power)[slots, users],
        "confidence": status["confidence"][slots, users],
        "power": power[slots, users] >> power_shift(design),
        "noise_var": status["noise_var"][slots, 0],
        "payload": response.dout["message"][slots, users, : design.payload_bits],
    }
    return {
        field.name: np.reshape(words[field.name], (len(slots), 1, field.length))
        if field.name in words
        else np.zeros((len(slots), 1, field.length), np.uint8)
        for field in record_stream(design).fields
    }
