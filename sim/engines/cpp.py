"""The cpp engine: the generated C++ model, compiled with g++ and called through ctypes."""

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nomajd.hw.bundle.cpp_model import CPP_TOPS, check_cpp_top, model_header, struct_dtype
from nomajd.hw.interface.streams import Field, Stream, Words
from nomajd.hw.interface.traffic import Request, Response, to_request, to_results, top_for
from nomajd.hw.tops import ports
from nomajd.model.builds import announced
from nomajd.model.design import Design
from nomajd.model.errors import ToolError
from nomajd.model.frames import Frames, Results
from nomajd.model.storage import built_once, cache_dir, digest

_HARNESS = Path(__file__).with_name("cpp_harness.cpp")
_LIBRARY = ("-O3", "-shared", "-fPIC")
_SHOWN_LINES = 15


def _compiler(*arguments: str) -> subprocess.CompletedProcess[str]:
    if shutil.which("g++") is None:
        raise ToolError(
            "the C++ model is built with g++, and PATH has none; on Debian or Ubuntu: "
            "apt install g++"
        )
    command = ["g++", "-std=c++14", *arguments]
    return subprocess.run(command, input="", capture_output=True, text=True, check=False)


@cache
def _target() -> tuple[tuple[str, ...], str]:
    """The options for this processor, and macros that tell both it and the compiler apart."""
    show_macros = ("-dM", "-E", "-x", "c++", "-")
    if not (native := _compiler("-march=native", *show_macros)).returncode:
        return ("-march=native",), native.stdout
    return (), _compiler(*show_macros).stdout


def compile_model(header: str, name: str, options: Sequence[str], output: Path) -> None:
    """Build the harness round the header of the design `name`. A refusal is a ToolError."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.hpp").write_text(header, encoding="utf-8")
        sources = (f"-DMODEL={name}_model", "-I", folder, str(_HARNESS))
        done = _compiler(*options, *sources, "-o", str(output))
    if done.returncode:
        raise ToolError("\n".join(["g++ failed:", *done.stderr.splitlines()[:_SHOWN_LINES]]))


def _library(design: Design) -> Path:
    header, (native, macros) = model_header(design), _target()
    key = digest(header, _HARNESS.read_text(encoding="utf-8"), *_LIBRARY, macros)

    def build(library: Path) -> None:
        with announced("the C++ model with g++"):
            compile_model(header, design.name, (*_LIBRARY, *native), library)

    return built_once(cache_dir("cpp") / f"{key}.so", build)


def _words(stream: Stream, structs: NDArray) -> Words:
    def values(field: Field, member: NDArray) -> NDArray:
        if field.is_vector:
            return field.unpack(member.astype("<u8").view(np.uint8))
        # Widening every position's words would cost a fifth of the decoder's speed.
        return member if stream.has_last else member.astype(np.int64)

    return {field.name: values(field, structs[field.name]) for field in stream.fields}


class CppEngine:
    """Runs LLRs through the model's decoder and signals through its receiver. Builds are cached."""

    def __init__(self, design: Design) -> None:
        self.design, self.library = design, _library(design)
        self._ports = {top: ports(design, top) for top in CPP_TOPS}
        self._functions = ctypes.CDLL(str(self.library))

    def run(self, top: str, request: Request) -> Response:
        """A top's answer to well-framed packets, as `expected_response` gives it."""
        check_cpp_top(top)
        port, count = self._ports[top], len(request.ctrl["id"])
        structs = [np.empty((count, s.positions), struct_dtype(s)) for s in port.streams]
        for inputs, words in zip(structs, request, strict=False):
            for name in inputs.dtype.names or ():
                inputs[name] = words[name]
        addresses = (ctypes.c_void_p(array.ctypes.data) for array in structs)
        getattr(self._functions, f"run_{top}")(ctypes.c_int64(count), *addresses)
        return Response(_words(port.dout, structs[2]), _words(port.status, structs[3]))

    def decode(self, frames: Frames) -> Results:
        response = self.run(top_for(frames), to_request(self.design, frames))
        return to_results(self.design, frames, response)
