"""The models of the ADC and DAC ports, against the host's floating-point pulses and filter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nomajd
from nomajd.model.converters.adc import DcBlock, slot_words, take_slots, to_adc_words
from nomajd.model.converters.dac import dac_words
from nomajd.model.converters.timing import slot_starts
from nomajd.model.radio.pulses import reach, sent_full_scale, shaped, slot_period

AIR = nomajd.load_design("air64-30")
WAVEFORMS = [
    {},
    {"waveform.samples_per_symbol": 2, "receiver.modulation": "qpsk"},
    {"waveform.samples_per_symbol": 7, "waveform.rolloff": 0.2, "waveform.guard": 0},
    {"waveform.samples_per_symbol": 64, "waveform.rolloff": 0.5},
    {"waveform.samples_per_symbol": 1, "receiver.pilot_groups": 0, "receiver.pilots": 8},
]


def some_slots(design, count):
    payloads = np.random.default_rng(1).integers(2, size=(count, design.payload_bits))
    return nomajd.transmit(design, payloads, user=1)


def on_the_air(design, slots):
    """In floating point, with a full scale of 1."""
    symbols = np.pad(slots, [(0, 0), (0, design.waveform.guard)]).ravel()
    return shaped(design, symbols.astype(complex)) / sent_full_scale(design)


def decibels(error, signal):
    return 10 * np.log10(np.mean(abs(error) ** 2) / np.mean(abs(signal) ** 2) + 1e-30)


@pytest.mark.parametrize("keys", WAVEFORMS)
def test_the_dac_gives_the_pulses_of_a_recording(keys):
    design = AIR.override(keys)
    slots = some_slots(design, 3)
    wanted = on_the_air(design, slots)
    words = dac_words(design, slots, [0], len(wanted))
    assert decibels(words @ [1, 1j] / 2**15 - wanted, wanted) < -48
    assert 0.4 < abs(words).max() / 2**15 <= 0.7501


@pytest.mark.parametrize("keys", WAVEFORMS)
def test_the_adc_gives_the_symbols_back_from_beneath_dc(keys):
    design = AIR.override(keys)
    slots, rate = some_slots(design, 3), design.waveform.samples_per_symbol
    silence = 20_000 * rate  # in which the DC block slows down
    air = np.pad(on_the_air(design, slots), (silence, rate)) / 16 + (0.02 - 0.05j)
    taken = take_slots(design, to_adc_words(air[:, None], 1), [silence + reach(design) * rate])
    assert taken.numbers.tolist() == [0, 1, 2]
    re, im = slot_words(design, taken.centred, 4096).transpose(1, 0, 2) / 2**11
    assert decibels((re + 1j * im) * sent_full_scale(design) - slots, slots) < -39


def test_the_dc_block_settles_soon_and_does_not_depend_on_the_pieces():
    noise = np.random.default_rng(2).integers(-300, 301, (40_000, 2))
    whole = DcBlock(AIR)(noise + np.array([9000, -32000]))
    block = DcBlock(AIR)
    pieces = [block(piece) for piece in np.split(noise + np.array([9000, -32000]), [1, 4097, 4100])]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    left = abs(whole / 2 - noise) / [9000, 32000]
    assert left[0].min() > 0.99 and left[4100:].max() < 0.02 and left[20_000:].max() < 0.002


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 3 * slot_period(AIR)))
def test_a_strobe_costs_at_most_the_slot_under_way(distance):
    period, first = slot_period(AIR), 20
    samples = np.zeros((first + distance + 2 * period + 4, 2), np.int64)
    taken = take_slots(AIR, samples, [first, first + distance])
    before = (distance + 4 * AIR.waveform.guard) // period
    assert len(taken.numbers) == before + 2
    # The numbers stay those of the nearest slots on the old grid.
    assert taken.numbers[-2] == (distance + period - 164) // period


def test_no_slot_starts_without_a_strobe():
    assert list(slot_starts(AIR, [], 1000)) == []
    assert [start.sample for start in slot_starts(AIR, [300, 7], 1000)] == [7, 300, 636, 972]
