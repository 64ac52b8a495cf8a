"""Damages a sample of each kind of file that nomajd reads. Only our own errors may come out.

    python tests/plugins/fuzzer.py MUTANTS_A_FILE SEED

It runs as a process of its own, because it caps that process's memory and time.
"""

import gzip
import io
import json
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np

import nomajd
from nomajd.model.files.matrices import read_code, read_interleavers
from nomajd.model.frames.message_files import read_messages

DATA = Path(__file__).parents[1] / "data"
SPARE_BYTES, SECONDS = 1 << 30, 20
WORDS = [
    *(b"", b"0", b"-1", b"1e999", b"1e-320", b"nan", b"0.5", b"65536", b"4294967296", b"9" * 5000),
    *(b"null", b"true", b'""', b"[]", b"{}", b"[[", b"[" * 5000, b"\0", b"\xff\xfe", b"\r", b"'"),
    "٣²".encode(),
]
FIELDS = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\xc0\x7f", b"\1\0\0\0"]


def damaged(data, rng):
    if data[:2] == b"\x1f\x8b" and rng.random() < 0.7:  # else only the checksum would be tried
        return gzip.compress(damaged(gzip.decompress(data), rng))
    if data[:2] == b"PK" and rng.random() < 0.7:
        with zipfile.ZipFile(io.BytesIO(data)) as old, io.BytesIO() as out:
            with zipfile.ZipFile(out, "w") as new:
                victim = rng.choice(old.namelist())
                for name in old.namelist():
                    member = old.read(name)
                    new.writestr(name, damaged(member, rng) if name == victim else member)
            return out.getvalue()
    for _ in range(rng.choice([1, 1, 2, 5])):
        # Headers are near the start.
        at = rng.randrange(min(len(data), rng.choice([64, 256, len(data)])) + 1)
        end, kind = at + rng.choice([1, 1, 4, 40]), rng.randrange(7)
        words = list(re.finditer(rb'-?[\d.]+|"[\w:. /-]*"|true|false', data))
        if kind < 3 and words:
            at, end = rng.choice(words[: rng.choice([8, len(words)])]).span()
            data = data[:at] + rng.choice(WORDS) + data[end:]
        elif kind < 5:
            new = rng.choice([rng.choice(FIELDS), rng.randbytes(1)])
            data = data[:at] + new + data[at + len(new) :]
        else:
            data = rng.choice([data[:at], data[:at] + data[end:], data[:end] + data[at:]])
    return data


def readers(folder):
    """Each sample, with a function that reads a damaged copy of it in its place."""
    inputs, stored = folder / "inputs", folder / "format1"
    tiny, radio = nomajd.load_design("tiny"), nomajd.load_design(inputs / "radio/rx1.toml")
    stored_design = nomajd.load_design(stored / "design.toml")
    types = {".cu8": "cu8", ".sc16": "sc16", ".f32": "float32"}

    def frames(design, **options):
        return lambda path: nomajd.read_frames(
            path, design, dtype=types.get(path.suffix), **options
        )

    def code(path):
        return read_code(path, parity_check=len(path.name) % 2 == 0)

    kinds = {
        "*.toml": nomajd.load_design,
        "*.itl": lambda path: read_interleavers(path, 2, 8),
        "run.*": nomajd.load_run,
        "results.*": nomajd.read_results,
        "frames.*": frames(stored_design),
        "radio/bits.*": lambda path: list(read_messages(path, radio, 0)),
        "radio/hex.txt": lambda path: list(read_messages(path, radio, 0)),
        "radio/several.sigmf": frames(radio, recording="part1"),
        "radio/*": frames(radio),
        **dict.fromkeys(["llr_int*", "llr_known*", "llr_uint*"], frames("ebch64-30")),
        **dict.fromkeys(["llr_*", "iq_pairs.npz", "static_gains.npz"], frames(tiny)),
        "*": code,
    }
    for path in sorted(each for each in folder.rglob("*") if each.is_file()):
        yield path, next(read for pattern, read in kinds.items() if path.match(pattern))


def odd_stream(rng):
    """Chunks for `receive`: slots, silence, noise and spikes at any level, cut anywhere."""
    design = nomajd.load_design(DATA / "inputs/radio/rx1.toml")
    slots = np.fromfile(DATA / "inputs/radio/meta_form.sigmf-data", "<i2").astype(float)
    parts = [slots.view(complex), np.zeros(900), np.ones(700), rng.normal(size=800)]
    parts += [np.eye(1, 500, 77)[0], np.array([np.nan]), np.array([np.inf])]
    picks = rng.choice(len(parts), rng.integers(1, 6), p=[0.4, *[0.14] * 4, 0.02, 0.02])
    levels = 10.0 ** rng.choice([0, 0, 0, -40, -22, -9, 8, 11, 17, 200], len(picks))
    stream = np.concatenate([parts[pick] * each for pick, each in zip(picks, levels, strict=True)])
    cuts = np.sort(rng.integers(0, len(stream) + 1, rng.integers(0, 9)))
    if rng.random() < 0.5:
        design = nomajd.load_design("air64-30")
    return design, np.split(stream.astype(complex), cuts)


def outcome(read, *given):
    signal.alarm(SECONDS)
    try:
        read(*given)
    except nomajd.NomajdError:
        return "refused"
    except Exception as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__} at {Path(where.filename).name}:{where.lineno}: {error}"[
            :300
        ]
    finally:
        signal.alarm(0)
    return "read"


def cap_memory_and_time():
    def too_slow(*_):
        raise TimeoutError(f"over {SECONDS} s")

    signal.signal(signal.SIGALRM, too_slow)
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + SPARE_BYTES, resource.RLIM_INFINITY))


def main(count, seed):
    """Prints how often each outcome came, and for each fault the first file that gave it."""
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", nomajd.InputWarning)
    for design in ("air64-30", DATA / "inputs/radio/rx1.toml"):  # compiles outside the caps
        list(nomajd.receive(design, np.ones(2000, complex)))
    cap_memory_and_time()
    counts, faults = Counter(), {}

    def note(name, result):
        counts[result if result in ("read", "refused") else "faults"] += 1
        if result not in ("read", "refused"):
            faults.setdefault(result.partition(": ")[0], f"{name}: {result}")

    with tempfile.TemporaryDirectory() as name:
        for each in ("inputs", "format1"):
            shutil.copytree(DATA / each, Path(name, each))
        for path, read in readers(Path(name)):
            whole = path.read_bytes()
            for number in range(count):
                path.write_bytes(damaged(whole, random.Random(f"{seed} {path.name} {number}")))
                note(f"{path.name} {number}", outcome(read, path))
            path.write_bytes(whole)
    for number in range(count):
        given = odd_stream(np.random.default_rng([seed, number]))
        note(f"stream {number}", outcome(lambda *each: list(nomajd.receive(*each)), *given))
    print(json.dumps({"counts": counts, "faults": list(faults.values())}, indent=1))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
