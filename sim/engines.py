"""The four engines behind one call."""

from nomajd.model.design import Design
from nomajd.model.errors import InputError
from nomajd.model.frames import Engine

ENGINES = ("float", "fixed", "rtl", "board")


def open_engine(design: Design, name: str, port: str | None = None) -> Engine:
    """The engine of that name. `board` needs a serial port, and its `close` releases it."""
    if name not in ENGINES:
        raise InputError(f"unknown engine {name!r}; the engines are {', '.join(ENGINES)}")
    if port is not None and name != "board":
        raise InputError(f"a port applies to the board engine, not to {name}")
    # Imported on demand: each engine loads a compiler or a driver that the others do not need.
    if name == "float":
        from nomajd.model.floating.engine import FloatEngine

        return FloatEngine(design)
    if name == "fixed":
        from nomajd.model.fixed.engine import FixedEngine

        return FixedEngine(design)
    if name == "rtl":
        from nomajd.sim.rtl import RtlEngine

        return RtlEngine(design)
    if port is None:
        raise InputError("the board engine needs the board's serial port (--port)")
    from nomajd.sim.board import BoardEngine

    return BoardEngine(design, port)
