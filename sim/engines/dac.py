"""The transmitter's Verilog behind its DAC port."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomajd.hw.tops import ports
from nomajd.hw.wrappers import DEFAULT_WIDTH, Dac
from nomajd.model.converters.timing import CONVERTER_WORD
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import InputError
from nomajd.model.files.array_file import shape_text
from nomajd.model.frames.checks import check_bits
from nomajd.model.frames.messages import check_user
from nomajd.sim.engines.converter_bench import ConverterBench, ticks

_BODY = """  wire ctrl_ready, din_ready;
  assign feed_ready = feed_data[0] ? ctrl_ready : din_ready;"""
_WIRES = {
    "dac_data_i0": "tick_out[15:0]",
    "dac_data_q0": "tick_out[31:16]",
    "s_axis_ctrl_tvalid": "feed_valid & feed_data[0]",
    "s_axis_ctrl_tready": "ctrl_ready",
    "s_axis_din_tvalid": "feed_valid & ~feed_data[0]",
    "s_axis_din_tready": "din_ready",
    "s_axis_din_tlast": "feed_data[8]",
    "m_axis_status_tready": "1'b1",
    **dict.fromkeys(("s_axis_ctrl_tdata", "s_axis_din_tdata"), "feed_data >> 16"),
}


def through_dac(design: Source, payloads: ArrayLike, user: int) -> tuple[NDArray, int]:
    """What the Verilog of `--top transmitter --bus dac` gives for packets × payload bits.

    The packets fill one slot after another. Gives complex samples of full scale 1, and the one
    at which the first symbol peaks.
    """
    design, bits = as_design(design), check_bits("payloads", payloads)
    if bits.ndim != 2 or bits.shape[1] != design.payload_bits:
        shape = shape_text(bits.shape)
        raise InputError(f"payloads is {shape}, but must be packets × {design.payload_bits}")
    wrapper, port = Dac(design, Dac.holds, DEFAULT_WIDTH), ports(design, Dac.holds)
    size, one = max(port.ctrl.size, port.din.size), np.ones((len(bits), 1, 1), np.int64)
    beat = np.dtype([("is_ctrl", "u1"), ("last", "u1"), ("data", "u1", (size,))])
    feed = np.zeros((len(bits), 1 + port.din.beats), beat)
    feed["is_ctrl"][:, 0] = feed["last"][:, -1] = 1
    ctrl = {"id": 0 * one, "user": check_user(design, user) * one}
    feed["data"][:, :1, : port.ctrl.size] = port.ctrl.pack(ctrl)
    feed["data"][:, 1:, : port.din.size] = port.din.pack({"bit": bits[..., None]})

    given = ticks(wrapper.latency + 2 * wrapper.lead + len(bits) * wrapper.period, [])
    given["valid"], given["strobe"][wrapper.latency] = 1, 1
    buses = {"tick_in": given.dtype, "tick_out": np.dtype([("parts", "<i2", (2,))]), "feed": beat}
    clocks = max(wrapper.latency / wrapper.period, 1.1)  # so that no slot stays silent
    bench = ConverterBench(wrapper, clocks, _WIRES, _BODY, **buses, log=np.dtype("u1"))
    words = bench.run(given, feed.ravel())[0][wrapper.latency + wrapper.delay : -wrapper.delay]
    return CONVERTER_WORD.real(words["parts"]) @ [1, 1j], wrapper.lead - wrapper.delay
