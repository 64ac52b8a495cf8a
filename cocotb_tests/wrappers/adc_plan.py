"""The samples that test the ADC port, each stretch with the model's records."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.cocotb_tests.bench.transactions import beats_of, used_bits
from nomajd.cocotb_tests.wrappers.adc_drivers import AdcPlan, Stretch
from nomajd.hw.converters.records import record_words
from nomajd.hw.converters.symbol_filter import filter_clocks
from nomajd.hw.interface.traffic import slots_request
from nomajd.hw.tops import expected_response, ports
from nomajd.hw.wrappers.adc import FIFO_SAMPLES, Adc, data_pins
from nomajd.model.converters.adc import GAIN, Constants, slot_words, take_slots, to_adc_words
from nomajd.model.converters.timing import CONVERTER_WORD, first_half
from nomajd.model.design import Design
from nomajd.model.outcomes import Saturation
from nomajd.model.radio.pulses import slot_period
from nomajd.model.recordings.bursts import laid_out
from nomajd.model.recordings.slots import Slots
from nomajd.sim.link.channel import Channel, draw_bursts

_FEWEST_SLOTS = 3
_RESETS = 7
_STRUCK_GAIN = 32
_FAINT_GAIN = 117  # as a word: under a half, and with many ones


def awkward_distances(design: Design, count: int, rng: Generator) -> list[int]:
    """Samples from a slot's start to a strobe: the edges of every rule first, then all others."""
    rate, period, half = design.waveform.samples_per_symbol, slot_period(design), first_half(design)
    end = design.frame_length * rate
    edges = [period, 1, period - 1, half - 1, half, end - 1, end, rate, end - rate, rate - 1 or 2]
    others = (rng.permutation(period) + 1).tolist()
    return list(dict.fromkeys([*edges, *others]))[:count]


class _Air:
    """Draws an ADC's words, at a level that `gain` undoes."""

    def __init__(self, design: Design, gain: int, rng: Generator) -> None:
        self._design, self._rng, self._gain = design, rng, gain * GAIN.step
        self.lead = Slots.of(design, None, None).offset + 1 + int(rng.integers(8))
        self._dc = rng.normal(0, 0.01, 2 * design.receiver.antennas) / CONVERTER_WORD.step

    def slots(self, count: int, lead: int) -> NDArray[np.int64]:
        """`lead` samples, and then whole slots with the tail of the last."""
        design, rng = self._design, self._rng
        offset = 0.3 / design.frame_length * design.source.follows_carriers
        channel = Channel(power_ratio=rng.choice([1, 2]), activity=0.85, carrier_offset=offset)
        snr_db = float(rng.choice([14, 24, 34]))
        bursts = draw_bursts(design, channel, snr_db, count, rng)
        pieces = laid_out(bursts, Slots.of(design, lead, None))
        words = [to_adc_words(samples, full_scale * self._gain) for samples, full_scale in pieces]
        shifted = np.concatenate(words) + np.rint(self._dc / self._gain).astype(np.int64)
        return shifted.clip(-CONVERTER_WORD.limit - 1, CONVERTER_WORD.limit)


class _Planner:
    def __init__(self, wrapper: Adc, rng: Generator) -> None:
        self._wrapper, self._design, self._rng = wrapper, wrapper.design, rng
        self._period = slot_period(self._design)

    def _air(self) -> tuple[_Air, int]:
        gain = int(2 ** self._rng.uniform(GAIN.fraction, GAIN.width - 1))
        return _Air(self._design, gain, self._rng), gain

    def _stretch(
        self, samples: NDArray, strobes: list[int], *gains: int, overflow: range = range(0)
    ) -> Stretch:
        design, record, din = self._design, self._wrapper.record, ports(self._design).din
        lost = np.isin(np.arange(len(samples)), overflow[FIFO_SAMPLES:])
        taken, clipped = take_slots(design, samples, strobes, lost), 0
        records: dict[int, list[list[int]]] = {slot: [] for slot in taken.numbers.tolist()}
        symbols: dict[int, list[list[int]]] = {slot: [] for slot in records}
        for gain in gains * bool(records):
            request = slots_request(slot_words(design, taken.centred, gain))
            response = expected_response(design, "receiver", request)
            words = record_words(design, response, taken.numbers)
            packed = record.pack(words)[:, 0]
            for slot, fed in zip(records, din.pack(request.din) & used_bits(din), strict=True):
                records[slot].append(beats_of(packed[words["slot"].ravel() == slot]))
                symbols[slot].append(beats_of(fed))
            clipped = int(np.count_nonzero(response.status["saturation"] & Saturation.INPUT))
        last = dict(zip(taken.last_samples.tolist(), records, strict=True))
        given = (samples.tolist(), frozenset(strobes), gains)
        return Stretch(*given, records, symbols, last, taken.ended, clipped, overflow)

    def plain(self, count: int, *factors: float) -> Stretch:
        """With a gain for each factor, by which it is too high."""
        air, gain = self._air()
        gains = (min(int(gain * factor), GAIN.limit) for factor in factors or [1])
        return self._stretch(air.slots(count, air.lead), [air.lead], *gains)

    def extreme(self, count: int) -> Stretch:
        """Packets, and then the largest words there are, which the filter cannot hold."""
        air, gain = self._air()
        rows, low = 2 * self._design.receiver.antennas, -CONVERTER_WORD.limit - 1
        rails = self._rng.choice([low, CONVERTER_WORD.limit], (2, 1, rows)).repeat(self._period, 1)
        noise = self._rng.integers(low, -low, (self._period, rows))
        packets = air.slots(count, air.lead)
        again = air.slots(2, air.lead)
        second = len(packets) + 3 * self._period + air.lead
        samples = np.concatenate([packets, *rails, noise, again])
        return self._stretch(samples, [air.lead, second], gain)

    def struck(self, count: int, sign: int) -> Stretch:
        """Weak packets on a large DC, and in each a strike that overflows the filter.

        At the second gain, which is far too low, the core sees where the filter saturates.
        """
        design, gain, limit = self._design, _STRUCK_GAIN << GAIN.fraction, CONVERTER_WORD.limit
        air, rate = _Air(design, gain, self._rng), design.waveform.samples_per_symbol
        lead = air.lead + (4 << Constants.of(design).dc_shifts[0])
        signs = np.resize([sign, -sign], 2 * design.receiver.antennas)
        samples = air.slots(count, lead) + signs * (limit - limit // _STRUCK_GAIN)
        for slot in range(count):
            at = lead + slot * self._period + rate * int(self._rng.integers(design.frame_length))
            row = slot % len(signs)
            samples[at - rate + 1 : at + rate, row] = -signs[row] * limit
        return self._stretch(samples.clip(-limit, limit), [lead], gain, _FAINT_GAIN)

    def realigned(self, count: int) -> Stretch:
        """Each strobe is followed by a whole slot, and then by some of the next."""
        air, gain = self._air()
        pieces, strobes = [air.slots(1, air.lead)[: air.lead]], [air.lead]
        for distance in awkward_distances(self._design, count, self._rng):
            pieces.append(air.slots(2, 0)[: self._period + distance])
            strobes.append(strobes[-1] + len(pieces[-1]))
        # At last, a strobe that stays high for some samples.
        pieces += [air.slots(1, 2)]
        strobes += [strobes[-1] + 1, strobes[-1] + 2]
        return self._stretch(np.concatenate(pieces), strobes, gain)

    def interrupted(self, count: int) -> Stretch:
        """It ends late in a slot, of which at least the first symbol has passed the filter."""
        air, gain = self._air()
        rate, after = self._design.waveform.samples_per_symbol, Constants.of(self._design).after
        into = after + 1 + int(self._rng.integers((self._design.frame_length - 1) * rate))
        samples = air.slots(count + 1, air.lead)[: air.lead + count * self._period + into]
        return self._stretch(samples, [air.lead], gain)

    def overflowing(self, count: int) -> Stretch:
        """Samples are lost about the second slot's start, so few that no slot is lost whole."""
        air, gain = self._air()
        lost = 1 + int(self._rng.integers(self._period // 3))
        first = air.lead + 2 * self._period - int(self._rng.integers(lost + 2))
        overflow = range(first - FIFO_SAMPLES, first + lost)
        return self._stretch(air.slots(count + 2, air.lead), [air.lead], gain, overflow=overflow)


def adc_plan(wrapper: Adc, slots: int, seed: int) -> AdcPlan:
    """It has about so many slots, or as many as its scenarios need."""
    design, planner = wrapper.design, _Planner(wrapper, np.random.default_rng([seed, 3]))
    share, period = max(slots // 10, _FEWEST_SLOTS), slot_period(design)
    scenarios = {
        "steady": [planner.plain(2 * share), planner.struck(share, 1), planner.struck(share, -1)],
        "fast_clock": [planner.extreme(share)],
        "slow_clock": [planner.plain(share, 5)],
        "strobes": [planner.realigned(max(2 * share, 7))],
        "stalls": [planner.plain(share, 1, 0.7)],
        "overload": [planner.plain(wrapper.slots + 8 + share)],
        "overflow": [planner.overflowing(share), planner.interrupted(_FEWEST_SLOTS)],
        "resets": [planner.interrupted(2) for _ in range(_RESETS * (1 + slots // 400) + 1)],
    }
    held = 3 * (FIFO_SAMPLES + filter_clocks(design) + Constants.of(design).after)
    bounds = (wrapper.latency(0), wrapper.latency(wrapper.slots - 1))
    sizes = (wrapper.slots, period, 1 + held // period)
    used = beats_of(used_bits(ports(design).din))
    return AdcPlan(wrapper.record, data_pins(design), *sizes, *bounds, seed, scenarios, used)
