"""A design keeps the arrays and the ports that the release which introduced its keys gave it."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import nomajd
from nomajd.hw.tops.source import cached_verilog
from nomajd.hw.wrappers import WRAPPERS, find_wrapper, wrapper_verilog
from nomajd.testing import ports

STORED = Path(__file__).parents[1] / "data" / "release1"
STORED2, STORED3 = STORED.with_name("release2"), STORED.with_name("release3")
PRESETS = ["tiny", "ebch64-30", "ebch64-16", "ebch128-64"]
PORTS = {
    name: port
    for folder in (STORED, STORED2, STORED3)
    for name, port in json.loads((folder / "ports.json").read_text()).items()
}


def stored(preset, group, folder=STORED):
    with np.load(folder / f"{preset}.npz") as file:
        return {key.split(".")[-1]: file[key] for key in file if key.startswith(f"{group}.")}


@pytest.mark.parametrize("engine", ["fixed", "float"])
@pytest.mark.parametrize("algorithm", ["decoder", "paper", "tuned", "maxlog"])
@pytest.mark.parametrize("preset", PRESETS)
def test_decoded_arrays(preset, algorithm, engine):
    if algorithm == "decoder":
        design, frames = nomajd.load_design(preset), nomajd.LlrFrames(**stored(preset, "llrs"))
    else:
        design = nomajd.load_design(preset, {"receiver.algorithm": algorithm})
        frames = nomajd.SignalFrames(**stored(preset, "signals"))
    results, released = (
        nomajd.decode(design, frames, engine),
        stored(preset, f"{algorithm}.{engine}"),
    )
    assert len(released) == 5
    for name, expected in released.items():
        got = getattr(results, name)
        assert got.dtype == expected.dtype, name
        # The last bits of exp and log differ between machines.
        np.testing.assert_allclose(got, expected, rtol=1e-9 * (engine == "float"), err_msg=name)


@pytest.mark.parametrize("preset", ["stream64-30", "fast64-30", "radio64-30"])
def test_decoded_arrays_of_release_2(preset):
    twin = preset.replace("fast", "stream")
    results = nomajd.decode(preset, nomajd.SignalFrames(**stored(twin, "signals", STORED2)))
    released = stored(twin, "fixed", STORED2)
    assert len(released) >= 6
    for name, expected in released.items():
        np.testing.assert_array_equal(getattr(results, name), expected, name, strict=True)


@pytest.mark.parametrize("preset", ["small64-30", "ofdm64-30", "air64-30"])
def test_decoded_arrays_of_release_3(preset):
    frames = nomajd.read_frames(STORED3 / f"{preset}.frames.npz", preset)
    results = nomajd.decode(STORED3 / f"{preset}.toml", frames)
    released = vars(nomajd.read_results(STORED3 / f"{preset}.results.npz"))
    for name, expected in released.items():
        np.testing.assert_array_equal(getattr(results, name), expected, name, strict=True)
    assert (
        nomajd.load_design(STORED3 / f"{preset}.toml").digest == nomajd.load_design(preset).digest
    )


def test_the_packets_of_release_3s_recording(cli):
    done = cli("receive", "air64-30", STORED3 / "air.cu8", "--dtype", "cu8", "--json")
    heard = {(each["user"], each["bits"]) for each in map(json.loads, done.stdout.splitlines())}
    assert sorted(map(list, heard)) == json.loads((STORED3 / "packets.json").read_text())


def test_digests_which_bitstreams_and_saved_runs_hold():
    assert {name: nomajd.load_design(name).digest[:16] for name in PRESETS} == {
        "tiny": "d7bc973b90fba3a8",
        "ebch64-30": "7b2537f3b3f4c8b3",
        "ebch64-16": "4bd3d8941e08c715",
        "ebch128-64": "403f952e40174764",
    }


def layout(*streams):
    return [
        f"{stream.prefix} x{stream.beats} byte {at}: {field.count} x {field.name} "
        f"{'us'[field.signed]}{field.width}/{field.fraction}"
        for stream in streams
        for at, field in stream.layout()
    ]


@pytest.mark.parametrize("name", PORTS)
def test_stream_fields(name):
    preset, top, *keys = name.split()
    assert layout(*ports(nomajd.load_design(preset, keys), top).streams) == PORTS[name]["fields"]


def declared(verilog):
    return re.findall(r"(?m)^  ((?:in|out)put .*?),?$", verilog.partition("\n);")[0])


@pytest.mark.parametrize("name", [name for name in PORTS if "verilog" in PORTS[name]])
def test_verilog_ports(name):
    preset, top, *keys = name.split()
    design = nomajd.load_design(preset, keys)
    assert declared(cached_verilog(design, top)) == PORTS[name]["verilog"]
    for bus in WRAPPERS.keys() & PORTS[name]:
        assert declared(wrapper_verilog(find_wrapper(design, top, bus))) == PORTS[name][bus]


def test_the_adc_record():
    record = find_wrapper(nomajd.load_design("air64-30"), "receiver", "adc").record
    assert layout(record) == PORTS["air64-30 receiver"]["record"]
