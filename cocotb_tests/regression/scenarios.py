"""The cocotb tests that every top goes through. They run inside the simulator."""

import random
from collections.abc import Awaitable, Callable, Iterator
from itertools import chain, cycle, pairwise, repeat

import cocotb
from cocotb.handle import HierarchyObject

from nomajd.cocotb_tests.bench.drivers import Bench, Pauses, Port, bursts
from nomajd.cocotb_tests.bench.scoreboard import Transaction
from nomajd.cocotb_tests.regression.inside import InsideBench, inner_signal
from nomajd.cocotb_tests.regression.plan import Plan, load_plan, save_sights
from nomajd.cocotb_tests.regression.situations import Sign

PLAN: Plan = load_plan()
BEATS = PLAN.streams[1].beats

Scenario = Callable[[Bench, random.Random], Awaitable[None]]


def scenario(body: Scenario) -> object:
    """A cocotb test that starts with a reset, ends in silence, and saves what it saw."""

    async def test(dut: HierarchyObject) -> None:
        bench = InsideBench(dut, PLAN) if PLAN.taps else Bench(dut, PLAN.streams, PLAN.bounds.alone)
        bench.patience = PLAN.bounds.full
        await bench.reset()
        await body(bench, random.Random(f"{PLAN.seed} {body.__name__}"))
        await bench.idle(2 * BEATS + 16)
        for path in PLAN.counters:
            if count := int(inner_signal(dut, path).value):
                raise AssertionError(f"the core is empty, but {path} is {count}")
        save_sights(body.__name__, bench)

    return cocotb.test(name=body.__name__)(test)


def _bursts(rng: random.Random, share: float, longest: int = 1) -> Iterator[bool]:
    return bursts(share, longest, rng.getrandbits(32))


def _anything(bench: Bench, rng: random.Random) -> Pauses:
    return {name: _bursts(rng, 0.4, rng.choice([1, 4, BEATS])) for name in bench.ports}


def _after_valid(port: Port) -> Iterator[bool]:
    """A receiver may wait for tvalid before it raises tready."""
    while True:
        yield not port.valid or port.moved


def _until_jammed(bench: Bench) -> Iterator[bool]:
    """Stall until the core's queues are full and it takes no more input."""
    still = 0
    while still < min(PLAN.bounds.alone, 8 * BEATS + 100):
        still = 0 if any(port.moved for port in bench.ports.values()) else still + 1
        yield True


def _behind_a_stall(bench: Bench) -> Iterator[bool]:
    """For dout: hold its first beat until the core has filled up."""
    while not bench.ports["dout"].valid:
        yield True
    yield from _until_jammed(bench)
    yield from repeat(False)


def _inside_the_second_frame(bench: Bench, beats: int) -> Iterator[bool]:
    """For din: stop after so many of its beats, until well after the first frame has left."""
    _, din, dout, status = bench.ports.values()
    first = din.packets + 1
    # The driver has one more beat on its way.
    while (din.packets, din.beat + 1) < (first, beats):
        yield False
    for _ in range(PLAN.bounds.full):
        if min(dout.packets, status.packets) >= first:
            break
        yield True
    else:
        raise AssertionError("a pause in one frame's din holds up the frame before it")
    yield from chain(repeat(True, 2 * BEATS + 100), repeat(False))


def _halves(frames: list[Transaction]) -> tuple[list[Transaction], list[Transaction]]:
    return frames[: len(frames) // 2], frames[len(frames) // 2 :]


@scenario
async def one_at_a_time(bench: Bench, rng: random.Random) -> None:
    for frame in PLAN.share("one_at_a_time"):
        await bench.run_alone(frame)


@scenario
async def back_to_back(bench: Bench, rng: random.Random) -> None:
    await bench.run(PLAN.share("back_to_back"))


@scenario
async def slow_inputs(bench: Bench, rng: random.Random) -> None:
    first, second = _halves(PLAN.share("slow_inputs"))
    await bench.run(first, {"din": chain(_until_jammed(bench), cycle([True, False]))})
    late = chain(_until_jammed(bench), _bursts(rng, 0.8, BEATS))
    await bench.run(second, {"ctrl": late, "din": _bursts(rng, 0.2, 3)})
    for beats in {BEATS // 2, BEATS - 1}:
        frames = [PLAN.crowd[0], rng.choice(first)]
        await bench.run(frames, {"din": _inside_the_second_frame(bench, beats)})


@scenario
async def slow_outputs(bench: Bench, rng: random.Random) -> None:
    for frames, name, other in zip(
        _halves(PLAN.share("slow_outputs")), ("dout", "status"), ("status", "dout"), strict=True
    ):
        jam = chain(_until_jammed(bench), _bursts(rng, 0.7, 3))
        await bench.run(frames, {name: jam, other: _after_valid(bench.ports[other])})


@scenario
async def random_pauses(bench: Bench, rng: random.Random) -> None:
    for frames in _halves(PLAN.share("random_pauses")):
        await bench.run(frames, _anything(bench, rng))


def _holds(signs: tuple[Sign, ...]) -> Callable[[], bool]:
    signals = [inner_signal(cocotb.top, sign.path) for sign in signs]
    return lambda: all(
        (int(signal.value) == sign.value) == sign.equal
        for signal, sign in zip(signals, signs, strict=True)
    )


@scenario
async def crowded(bench: Bench, rng: random.Random) -> None:
    """A hard frame holds up easy ones, and then the core fills up behind a stalled output."""
    watched = {name: _holds(signs) for name, signs in PLAN.situations.items()}

    def count() -> bool:
        for name, holds in watched.items():
            bench.events[f"controller.{name}"] += holds()
        return False

    await bench.run(PLAN.crowd, until=count)
    await bench.run(PLAN.crowd[1:], {"dout": _behind_a_stall(bench)}, count)


@scenario
async def wrong_tlast(bench: Bench, rng: random.Random) -> None:
    din, packets, beats = bench.ports["din"], 0, 0

    def count() -> bool:
        """Called after each clock. Where the core took a tlast, it had taken `beats` before."""
        nonlocal packets, beats
        if din.packets > packets:
            bench.events["framing.early"] += beats + 1 < BEATS
            bench.events["framing.late"] += beats + 1 > BEATS
        packets, beats = din.packets, din.beat
        return False

    first, second = _halves(PLAN.misframed)
    await bench.run(first, until=count)
    await bench.run(second, _anything(bench, rng), count)
    count()


Moment = tuple[list[Transaction], Pauses, Callable[[], bool]]


def _moments(bench: Bench) -> dict[str, Moment]:
    """When to reset: the frames to start with, the pauses, and the condition."""
    _, din, dout, status = bench.ports.values()
    short, long = PLAN.misframed[3], PLAN.misframed[1]
    moments: dict[str, Moment] = {
        "receiving": (PLAN.frames[:1], {}, lambda: din.beat == BEATS // 2),
        "padding": ([short], {}, lambda: din.packets > 0),
        "dropping": ([long], {}, lambda: din.beat > BEATS),
        "sending": (PLAN.frames[:1], {}, lambda: dout.moved),
        "dout_stalled": (PLAN.frames[:1], {"dout": repeat(True)}, lambda: dout.valid),
        "status_stalled": (PLAN.frames[:1], {"status": repeat(True)}, lambda: status.valid),
    }
    for name, signs in PLAN.situations.items():
        stalls: Pauses = {"dout": _behind_a_stall(bench)}
        moments[name] = (PLAN.crowd, stalls, _holds(signs))
    return moments


def _after(clocks: int) -> Callable[[], bool]:
    return chain(repeat(False, clocks), repeat(True)).__next__


@scenario
async def resets(bench: Bench, rng: random.Random) -> None:
    """One clock of reset must clear the core, whatever it is doing: the next frame is right."""

    async def interrupt(
        name: str,
        frames: list[Transaction],
        pauses: Pauses,
        until: Callable[[], bool],
        following: Transaction | None = None,
    ) -> None:
        await bench.reset()
        reached = await bench.run(frames, pauses, until)
        bench.events[f"reset.{name}"] += reached
        await bench.reset()
        await bench.run_alone(following or rng.choice(PLAN.frames))

    for name, (frames, pauses, condition) in _moments(bench).items():
        await interrupt(name, [*frames, rng.choice(PLAN.frames)], pauses, condition)
    # What a reset left in the detector would drain unseen during a pass that does not decode.
    delays = range(BEATS, 2 * BEATS + 64, max(BEATS // 2, 4))
    for clocks, (first, second) in zip(delays, pairwise(cycle(PLAN.eager)), strict=False):
        await interrupt("before_one_pass", [first], {}, _after(clocks), following=second)
    for _ in range(1 + len(PLAN.frames) // 10):
        frames = rng.choices(PLAN.frames, k=3)
        clocks = rng.randrange(min(bench.longest_frame, 12 * BEATS + 200))
        await interrupt("at_random", frames, {}, _after(clocks))
