"""Compilation of the models with numba, and the bit instructions that they need."""

import inspect
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba
from llvmlite.ir import IRBuilder, Value
from numba.core import config, event
from numba.core.base import BaseContext
from numba.extending import intrinsic

from nomajd.model.builds import announced
from nomajd.model.storage import cache_dir, digest, source_digest

Function = TypeVar("Function", bound=Callable[..., object])

_MODELS = "nomajd.model."


class _Announcer(event.Listener):
    """numba calls this for each function that is not in its cache, callees within callers."""

    def __init__(self) -> None:
        self._open: list[str] = []
        self._finished = 0
        self._announcement = ExitStack()

    def _state(self) -> str:
        return f"{self._finished} functions done, now {''.join(self._open[-1:])}"

    def on_start(self, started: event.Event) -> None:
        if name := self._name(started):
            self._open.append(name)
            if len(self._open) == 1:
                self._finished = 0
                kind = "floating" if name.startswith("floating") else "fixed"
                what = f"the {kind}-point model ({name.rpartition('.')[2]})"
                self._announcement.enter_context(announced(what, self._state))

    def on_end(self, ended: event.Event) -> None:
        if self._name(ended):
            self._finished += 1
            if len(self._open) == 1:
                self._announcement.close()
            self._open.pop()

    @staticmethod
    def _name(about: event.Event) -> str | None:
        function = about.data["dispatcher"].py_func
        name = f"{function.__module__}.{function.__name__}"
        return name.removeprefix(_MODELS) if name.startswith(_MODELS) else None


event.register("numba:compile", _Announcer())


@cache
def _cache_folder(source: Path) -> str:
    model = Path(__file__).parent
    package = next((folder for folder in source.parents if folder.parent == model), source.parent)
    names = (
        "jit.py",
        "switch.py",
        "outcomes.py",
        "schedule.py",
        "shortcut.py",
        "design/detectors.py",
    )
    shared = (model / name for name in names)
    key = digest(source_digest(package), *(file.read_text(encoding="utf-8") for file in shared))
    return str(cache_dir("numba") / key)


def _compile(function: Function, **options: bool) -> Function:
    # numba looks only at the function's own file, so a changed callee would leave stale code.
    # Keying the folder on every source of the package closes that hole.
    settings = vars(config)
    previous = settings["CACHE_DIR"]
    settings["CACHE_DIR"] = _cache_folder(Path(inspect.getfile(function)))
    try:
        njit = cast(Callable[..., Function], numba.njit)  # its stubs leave out `_nrt`
        # Nothing calls the models from C, and that entry point is an eighth of the time to compile.
        options |= {"cache": True, "nogil": True, "no_cfunc_wrapper": True}
        return njit(function, error_model="numpy", **options)
    finally:
        settings["CACHE_DIR"] = previous


def compiled(function: Function) -> Function:
    """Compile and cache. Callees must be in the same package, or named in `_cache_folder`."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Like `compiled`, without reference counting: faster, but it cannot allocate an array."""
    return _compile(function, _nrt=False, forceinline=True)


def _bit_count(emit: Callable[[IRBuilder, Value, Value], Value]) -> Callable[[object], int]:
    def typer(_context: object, word: object) -> tuple[object, object]:
        def codegen(
            context: BaseContext, builder: IRBuilder, _signature: object, arguments: list[Value]
        ) -> Value:
            return emit(builder, arguments[0], context.get_constant(numba.boolean, False))

        return numba.int64(numba.int64), codegen

    return cast(Callable[[object], int], intrinsic(typer))


# For compiled code only; each takes a 64-bit word.
popcount = _bit_count(lambda builder, word, _defined: builder.ctpop(word))
trailing_zeros = _bit_count(lambda builder, word, defined: builder.cttz(word, defined))
leading_zeros = _bit_count(lambda builder, word, defined: builder.ctlz(word, defined))
