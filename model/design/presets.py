"""The designs that have names."""

_STREAM = {
    "code.name": "ebch_64_30",
    "receiver.users": 3,
    "receiver.algorithm": "maxlog",
    "receiver.shortcut": True,
    "receiver.max_iterations": 4,
    "decoder.soft_output": "calibrated",
    "decoder.order": 2,  # 192 patterns seldom reach weight 3, which would double the worst case
    "decoder.max_teps": 192,
    "hardware.frames": 14,
    "hardware.decoders": 2,
}
# With more than about ten DSP blocks, the wires to them set the clock on an ECP5.
_FEW_DSPS = {"hardware.filter_dsps": False}

PRESETS: dict[str, dict[str, object]] = {
    "tiny": {
        "code.name": "ebch_8_4",
        "receiver.users": 2,
        "decoder.order": 2,
        "formats.llr": "s7/3",  # with so few positions, coarser steps make costly ties
    },
    "ebch64-30": {"code.name": "ebch_64_30", "receiver.users": 3, "decoder.order": 3},
    "ebch64-16": {
        "code.name": "ebch_64_16",
        "receiver.users": 5,
        "decoder.order": 6,
        "hardware.decoders": 2,
        "hardware.lanes": 2,
    },
    "ebch128-64": {"code.name": "ebch_128_64", "receiver.users": 1, "decoder.order": 3},
    "stream64-30": _STREAM,
    "fast64-30": {
        **_STREAM,
        "hardware.symbols": 4,
        "hardware.lanes": 5,
        "hardware.elimination_stages": 2,
        "hardware.decoders": 1,  # it takes a word every 25 clocks, and a frame needs 0.8
        **_FEW_DSPS,
    },
    "small64-30": {
        **_STREAM,
        "decoder.soft_output": "none",
        "decoder.stop_probability": 0.95,  # a user that is not sure is not fed back at all
        "decoder.max_teps": 256,
        "receiver.max_iterations": 3,  # each further pass needs a further sure user
        "formats.llr": "s5/1",
        "hardware.frames": 16,
        "hardware.decoders": 1,
        "hardware.lanes": 2,
    },
    "radio64-30": {**_STREAM, "receiver.pilots": 16, "receiver.antennas": 2, **_FEW_DSPS},
    "ofdm64-30": {
        **_STREAM,
        "receiver.modulation": "qpsk",
        "receiver.gains": "symbol",
        "receiver.antennas": 2,
        "hardware.lanes": 2,  # its searches are many, but short
    },
    "air64-30": {
        **_STREAM,
        "code.crc": "crc6",
        "receiver.pilot_groups": 6,
        "waveform.samples_per_symbol": 4,
        "waveform.guard": 2,
        # A slot takes the estimator over 400 clocks, in which one small decoder keeps up.
        "decoder.soft_output": "none",
        "hardware.frames": 4,
        "hardware.decoders": 1,
        "hardware.lanes": 1,
    },
}
