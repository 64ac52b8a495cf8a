"""The designs that the cost model is fitted to, and those that it is tried on."""

from dataclasses import dataclass

from nomajd.hw.synth.devices import ECP5, XC7, Family
from nomajd.model.design import Design
from nomajd.model.design.file import load_design
from nomajd.model.design.keys import SECTIONS

DEVICES = ("ecp5-85f", "xc7a100t", "ice40-up5k")

_SECTION_OF = {"code": "code.name"} | {
    key: f"{section}.{key}" for section, model in SECTIONS.items() for key in model.model_fields
}


@dataclass(frozen=True)
class Sample:
    """`name` is a preset, a top, and any `key=value` changes."""

    name: str

    @property
    def top(self) -> str:
        return self.name.split()[1]

    @property
    def design(self) -> Design:
        preset, _, *changes = self.name.split()
        pairs = (change.split("=") for change in changes)
        return load_design(preset, [f"{_SECTION_OF[key]}={value}" for key, value in pairs])


_NARROW = "sample=s7/6 gain=s8/7 noise=u12/12 matched=s12/1 variance=u9/1 reciprocal=u4/3 soft=s6/4"
_PLAIN = f"algorithm=maxlog lanes=1 order=1 {_NARROW} llr=s4/0"

# The blocks are the same in every top, and small tops synthesise in seconds.
_SMALL = (
    "tiny decoder lanes=1 order=1 llr=s8/3 penalty=u8/8 logit=s7/3",
    "tiny decoder code=ebch_16_5 lanes=4 order=4 llr=s4/1 distance=u6/1 elimination_stages=1",
    "tiny decoder code=ebch_16_11 lanes=8 order=3 penalty=u3/3 logit=s4/0 confidence=u4/3 llr=s6/2",
    "tiny decoder code=ebch_32_21 lanes=2 llr=s4/0 distance=u5/0 elimination_stages=4",
    "tiny decoder code=ebch_32_11 lanes=3 order=3 llr=s7/2 max_teps=64",
    "tiny decoder code=ebch_16_11 symbols=4 lanes=2 llr=s5/1 elimination_stages=2",
    "tiny decoder code=ebch_32_16 symbols=2 lanes=1 soft_output=calibrated penalty=u3/3",
    "tiny decoder code=bch_15_7 symbols=4 lanes=1 soft_output=calibrated llr=s4/1",
    "tiny decoder code=ebch_32_16 lanes=2 llr=s5/1 soft_output=none",
    "tiny decoder code=ebch_32_26 lanes=3 symbols=4 llr=s4/1 soft_output=none order=1",
    "tiny decoder code=bch_31_11 lanes=2 symbols=2 llr=s4/0 order=1 elimination_stages=2",
    "tiny pic users=1 noise=u10/10 reciprocal=u8/7 llr=s5/1",
    f"tiny pic users=2 {_NARROW} llr=s4/0 confidence=u4/3",
    "tiny pic users=2 matched=s21/3 variance=u10/2 sample=s14/13 llr=s7/3 soft=s8/6",
    "tiny pic users=3 matched=s11/1 variance=u18/3 gain=s8/7 sample=s8/7 dsc=never llr=s6/2",
    f"tiny maxlog users=4 {_NARROW} algorithm=maxlog llr=s5/1",
    "tiny maxlog users=2 algorithm=maxlog matched=s20/3 reciprocal=u5/4 llr=s6/2",
    f"tiny pic users=2 symbols=2 antennas=3 {_NARROW} llr=s5/1",
    "tiny maxlog users=2 symbols=2 filter_dsps=false",
    "tiny maxlog users=3 matched=s14/2 soft=s7/5 llr=s6/2",
    f"tiny receiver code=ebch_16_7 users=4 decoders=1 lanes=1 {_NARROW} llr=s5/1",
    f"tiny receiver code=ebch_32_16 users=1 lanes=1 {_NARROW} llr=s3/0 distance=u5/0",
    "tiny receiver code=ebch_16_7 algorithm=maxlog shortcut=true soft_output=calibrated frames=4 "
    "symbols=2 pilots=8 antennas=2 decoders=1 lanes=1 order=1 llr=s5/1 matched=s14/1",
    f"tiny receiver frames=2 symbols=2 decoders=3 lanes=1 order=1 {_NARROW} llr=s4/0",
    f"tiny receiver code=ebch_32_21 users=3 frames=32 shortcut=true {_PLAIN} decoders=1",
    f"tiny receiver {_PLAIN}",
    f"tiny receiver users=1 frames=8 symbols=4 pilots=32 {_PLAIN} decoders=2",
    f"tiny receiver users=5 shortcut=true pilots=16 {_PLAIN} decoders=1 max_iterations=40",
    f"tiny receiver code=ebch_16_11 users=3 {_PLAIN} dsc=always switch=true adaptive=true",
    "tiny maxlog users=3 algorithm=maxlog modulation=qpsk gains=symbol matched=s14/2 llr=s5/1",
    f"tiny maxlog users=6 detector_clocks=8 gains=symbol antennas=2 {_PLAIN}",
    "tiny receiver pilot_groups=5 algorithm=maxlog decoders=1 lanes=1 order=1 llr=s4/0",
    f"tiny receiver users=1 pilot_groups=4 antennas=2 modulation=qpsk frames=4 {_PLAIN}",
    f"tiny receiver code=ebch_16_7 shortcut_flips=4 soft_output=none frames=4 decoders=1 {_PLAIN}",
    f"tiny receiver code=ebch_32_21 users=1 shortcut_flips=2 symbols=2 {_PLAIN}",
    "tiny receiver users=1 frames=3 pilots=8 antennas=4 lanes=1 order=1 sample=s16/15",
)
_LARGE = {
    ECP5: (
        f"ebch64-30 receiver code=ebch_64_36 users=2 decoders=1 lanes=2 algorithm=maxlog {_NARROW} "
        "llr=s5/1 distance=u7/1 elimination_stages=3",
        "ebch64-30 decoder",
        "ebch64-30 decoder soft_output=calibrated",
        "fast64-30 decoder",
        "ebch64-30 pic",
        "stream64-30 receiver",
        "air64-30 receiver",
    ),
    XC7: ("ebch64-30 decoder",),
}

_UNSEEN = (
    "tiny receiver",
    "tiny decoder",
    "tiny maxlog",
    "ebch64-30 decoder code=ebch_16_7",
    f"tiny pic users=3 {_NARROW}",
    "tiny receiver algorithm=maxlog shortcut=true frames=8 symbols=2 decoders=1 lanes=2",
)
_UNSEEN_LARGE = {
    ECP5: (
        "tiny receiver code=ebch_16_11 algorithm=maxlog decoders=1 lanes=2 llr=s5/1 matched=s14/1",
        f"tiny receiver code=bch_15_5 users=1 order=3 lanes=3 {_NARROW}",
        "ebch64-30 receiver",
        "tiny receiver lanes=1 decoders=1 elimination_stages=4 max_teps=8",
        "small64-30 receiver",
        "ofdm64-30 receiver",
        "fast64-30 receiver",
        "radio64-30 receiver",
    ),
}


def training(family: Family) -> list[Sample]:
    return [Sample(name) for name in _SMALL + _LARGE.get(family, ())]


def held_out(family: Family) -> list[Sample]:
    return [Sample(name) for name in _UNSEEN + _UNSEEN_LARGE.get(family, ())]
