"""`nomajd receive`, and pulses in the recordings of `transmit`, `frames` and `decode`."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from other_radio import on_the_air, pulse_table, score, slot_maker

import nomajd
from nomajd import read_results

AIR = nomajd.load_design("air64-30")
RECEIVE = [sys.executable, "-m", "nomajd", "receive", "air64-30", "-", "--dtype", "cf32_le"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def objects(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.mark.parametrize(
    ("dtype", "part", "level", "zero"),
    [("cu8", "u1", 20, 127.5), ("ci16_be", ">i2", 900, 0), ("cf64_le", "<f8", 1e-9, 0)],
)
def test_the_command_prints_what_the_function_yields(cli, dtype, part, level, zero):
    air = on_the_air(AIR, 40, 30)
    words = air.samples.view(float) * level + zero
    words = (words if "f" in part else words.round()).astype(part)
    words.tofile("air.bin")
    done = cli("receive", "air64-30", "air.bin", "--dtype", dtype, "--json", "--plot", "link.svg")
    packets = objects(done.stdout)
    assert packets == list(nomajd.receive(AIR, (words.astype(float) - zero).view(complex)))
    lost, false = score(air, packets)
    assert lost < 0.02 and false == 0 and done.status == 0
    assert done.stderr.startswith(f"Accepted {len(packets)} packets") and "warn" not in done.stderr
    assert all(word in Path("link.svg").read_text() for word in ("Spectrum", "Carrier", "lost"))
    first = cli("receive", "air64-30", "air.bin", "--dtype", dtype).stdout.split()
    assert int(first[4], 16) == int(packets[0]["bits"], 2)


@pytest.fixture
def live():
    """A receiver on a pipe that stays open, which has been given one slot and nothing after it."""
    air = on_the_air(AIR, 1, 30, end=0, fading=False)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [*RECEIVE, "--json", "--plot", "link.png"]
    # A test run in the background would pass on that Ctrl-C is ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, bufsize=0, **pipes) as process:
        signal.signal(signal.SIGINT, before)
        data = air.samples.astype(np.complex64).tobytes()
        for start in range(0, len(data), 1001):
            process.stdin.write(data[start : start + 1001])
        try:
            assert score(air, [json.loads(process.stdout.readline()) for _ in range(3)]) == (0, 0)
            yield process, data
        finally:
            process.kill()


def last_words(process, status):
    assert process.wait(60) == status and Path("link.png").exists()
    return re.sub(r"(?m)^(Compiling | *\d+ s  ).*\n", "", process.stderr.read().decode())


def test_a_pause_holds_no_packet_back_and_repeats_none(live):
    process, data = live
    process.stdin.write(data)
    process.stdin.close()
    assert [packet["sample"] for packet in objects(process.stdout.read())] == [525] * 3
    assert last_words(process, 0).startswith("Accepted 6 packets (2, 2, 2 by user)")


def test_ctrl_c_ends_with_the_summary_and_the_plot(live):
    live[0].send_signal(signal.SIGINT)
    assert re.fullmatch("Accepted 3 packets.*\n", last_words(live[0], 130))


def test_a_closed_pipe_does_too(live):
    process, data = live
    process.stdout.close()
    process.stdin.write(data)
    assert re.fullmatch("Accepted .*\n", last_words(process, 141))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("stream64-30 air.bin --dtype cu8", "no pilots"),
        ("air64-30 air.bin", "needs --dtype"),
        ("air64-30 -", "does not say its type"),
        ("air64-30 absent.bin --dtype cu8", "No such file"),
        ("air64-30 air.bin --dtype cu8 --plot link.doc", "must end in"),
        ("air64-30 air.bin --dtype cu8 --shift 2e6 --sample-rate 1e6", "±500000 Hz"),
    ],
)
def test_bad_arguments_are_refused(cli, arguments, cause):
    Path("air.bin").write_bytes(bytes(range(256)))
    done = cli("receive", *arguments.split())
    assert done.status == 2 and cause in done.stderr


def test_clipping_is_told(cli):
    words = on_the_air(AIR, 20).samples.view(float) * 100
    words.clip(-128, 127).astype("i1").tofile("air.bin")
    assert (
        "lower the radio's gain" in cli("receive", "air64-30", "air.bin", "--dtype", "ci8").stderr
    )


@pytest.mark.parametrize(("rate", "rolloff", "margin"), [(4, 1.0, 16), (3, 0.25, 39)])
def test_transmit_writes_the_pulses_of_the_other_transmitter(cli, rate, rolloff, margin):
    keys = [f"--set=waveform.samples_per_symbol={rate}", f"--set=waveform.rolloff={rolloff}"]
    np.save("bits.npy", bits := np.random.default_rng(1).integers(2, size=(5, 24)))
    cli("transmit", "air64-30", "bits.npy", "--user", 1, "--dtype", "fc32", "-o", "air.bin", *keys)
    samples = np.fromfile("air.bin", np.complex64)
    symbols = np.pad([*map(slot_maker(AIR, 1)[0], bits)], [(0, 0), (0, 2)]).ravel()
    times = (np.arange(len(samples)) - margin)[:, None] / rate - np.arange(len(symbols))
    expected = np.interp(times, *pulse_table(rolloff, 30), 0, 0) @ symbols
    gain = np.vdot(expected, samples).real / np.vdot(expected, expected).real
    assert np.std(samples - gain * expected) < 0.01 * np.std(samples)
    assert 0.4 < abs(samples).max() <= 0.75 and len(samples) >= margin + 5 * 84 * rate
    assert (
        "warn"
        not in cli("decode", "air64-30", "air.bin", "--dtype", "fc32", "-o", "o.npz", *keys).stderr
    )
    assert np.array_equal(read_results("o.npz").bits[:, 1, :24], bits)


@pytest.mark.parametrize("placing", [(), ("--offset", 0, "--period", 329), ("--period", 300_000)])
def test_frames_records_the_frames_of_its_seed(cli, placing):
    count = 4 if 300_000 in placing else 300
    drawing = ("air64-30", "--snr", 30, "--frames", count, "--carrier-offset", 0.02)
    cli("frames", *drawing, "-o", "frames.npz")
    cli("frames", *drawing, *placing, "-o", "air.sigmf-meta")
    frames = nomajd.read_frames("frames.npz", AIR)
    options = dict(zip((flag[2:] for flag in placing[::2]), placing[1::2], strict=True))
    r = nomajd.read_frames("air.sigmf-meta", AIR, **options).r
    # Each has its own noise, and the filter is a little off a pulse whose carrier is.
    assert 0.9 < np.var(r - frames.r) / 2e-3 < 1.25
    assert "warn" not in cli("decode", "air64-30", "air.sigmf-meta", *placing, "-o", "o.npz").stderr
    assert (read_results("o.npz").bits == frames.bits).all(axis=2).mean() > 0.9


def test_a_timing_offset_delays_the_pulses(cli):
    drawing = ("air64-30", "--snr", 60, "--frames", 50, "--timing-offset", 0.3)
    for name in ("frames.npz", "air.sigmf-meta"):
        cli("frames", *drawing, "-o", name)
    r, recorded = (nomajd.read_frames(name, AIR).r for name in ("frames.npz", "air.sigmf-meta"))
    aligned = nomajd.sample_frames(AIR, 50, snr_db=60).r
    assert np.std(recorded - r) < 0.01 and np.std(recorded - aligned) > 0.1


def test_the_benchmark_counts_what_was_sent(cli):
    cases = cli("benchmark", "receive", "--slots", 60, "--json").json()["cases"]
    sent, lost = ([case[key] for case in cases] for key in ("packets_sent", "packets_lost"))
    assert sent[:7] == [180] * 7 and 80 < sent[7] < 140 and not any(sent[8:])
    assert 0 < lost[0] < 12 < lost[2] and not any(case["false_packets"] for case in cases)


@pytest.mark.slow
def test_text_crosses_gnu_radio():
    if not (python := os.environ.get("NOMAJD_GNURADIO_PYTHON")):
        pytest.skip("NOMAJD_GNURADIO_PYTHON is not set, as .ci/run sets it")
    example = Path(__file__).parents[2] / "examples" / "gnu_radio" / "link.py"
    report = subprocess.check_output([sys.executable, example, python], text=True)
    rows = np.array(re.findall(r"(\d+) of (\d+) packets, at (\S+) Hz", report), int)
    assert "hums as it should." in report and rows[:, 0].sum() > 0.95 * rows[:, 1].sum()
    np.testing.assert_allclose(rows[:, 2], [-4100, 900, 3600], atol=100)
