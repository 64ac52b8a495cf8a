"""A file of named arrays, whatever its kind, and how one of them is chosen."""

import io
import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from nomajd.model.errors import InputError, InputWarning

UNNAMED = "arr_0"  # what NumPy calls an array that was saved without a name

Shape = tuple[int, ...]


def shape_text(shape: Shape) -> str:
    return " × ".join(map(str, shape)) or "a single value"


def dense(value: object) -> NDArray:
    """An array, or one of SciPy's sparse matrices, whose indices SciPy would trust blindly."""
    from scipy import sparse

    if not sparse.issparse(value):
        return np.asarray(value)
    if check := getattr(value, "check_format", None):
        check(full_check=True)
    return sparse.coo_array(value).toarray()


class ArrayFile(ABC):
    """Shapes are known before any array is loaded. A struct's field is named `struct.field`."""

    has_vectors = True  # MATLAB has only rows and columns

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self.path = path
        self._file = file
        self.shapes: dict[str, Shape] = {}  # of the numeric arrays
        self.others: list[str] = []  # text, objects and cells
        self._structs: list[str] = []  # not yet opened, since that loads them whole
        self._held: dict[str, object] = {}  # arrays that came with their struct
        with self._parsing():
            self._list()

    @abstractmethod
    def _list(self) -> None: ...

    def _load(self, name: str) -> object:
        """An array, a sparse matrix, or a struct as a dict."""
        raise KeyError(name)

    def _in_place(self, name: str, transposed: bool) -> tuple[IO[bytes], np.dtype] | None:
        """For `streamed`, if the file stores the values in that order."""
        return None

    def _hold(self, name: str, value: object) -> None:
        if isinstance(value, dict):
            for field, inner in value.items():
                self._hold(f"{name}.{field}", inner)
        elif getattr(value, "dtype", np.dtype(object)).kind in "biufc":
            self._held[name], self.shapes[name] = value, getattr(value, "shape", ())
        else:
            self.others.append(name)

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        with self._naming_damage(), warnings.catch_warnings(action="ignore"):
            yield

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except (InputError, InputWarning, MemoryError):
            raise
        except Exception as error:  # zipfile, zlib, NumPy and SciPy each raise several kinds
            cause = str(error).partition("\n")[0][:100] or type(error).__name__
            raise InputError(f"{self.path} is damaged or cut short ({cause})") from error

    def open_structs(self) -> None:
        """Add the fields of every struct to `shapes` and `others`."""
        with self._parsing():
            while self._structs:
                name = self._structs.pop(0)
                self._hold(name, self._load(name))

    @property
    def contents(self) -> str:
        names = [*self.shapes, *self._structs, *self.others]
        return ", ".join(map(repr, names[:20])) or "no array"

    def find(self, *names: str) -> str | None:
        """The first of `names` that the file holds, in that case or else in another."""
        held = [*self.shapes, *self.others]
        if exact := next((name for name in names if name in held), None):
            return exact
        for name in names:
            loose = [have for have in held if have.lower() == name.lower()]
            if len(loose) > 1:
                raise InputError(f"{self.path} holds {self.contents}; name just one {name!r}")
            if loose:
                return loose[0]
        return None

    def choose(self, names: tuple[str, ...], never: tuple[str, ...], hint: str) -> str:
        """The array with exactly one of `names`, or else the only one that could be meant.

        Arrays named as in `never` are known to be something else.
        """
        if (name := self.find(*names)) and name in names:
            return name
        self.open_structs()
        large = [have for have, shape in self.shapes.items() if math.prod(shape) > 1]
        fields = {have: have.rpartition(".")[2] for have in large or self.others}
        unwanted = [name.lower() for name in never]
        left = [have for have, field in fields.items() if field.lower() not in unwanted]
        named = [have for have in left if fields[have] in names]
        if len(named) == 1 and all("." in have for have in left):
            return named[0]
        # Beside H, a matrix `g` is G; a vector `g` is a polynomial.
        is_matrix = name is not None and min(self.shapes.get(name) or (1,)) > 1
        if len(left) == 1 and (len(fields) == 1 or (left == [name] and is_matrix)):
            return left[0]
        raise InputError(f"{self.path} holds {self.contents}, but no {names[0]!r}; {hint}")

    def shape(self, name: str) -> Shape:
        if name not in self.shapes:
            raise InputError(
                f"{self.path}: {name!r} is not an array of numbers; text, cells, ragged lists and "
                "pickled objects are not read"
            )
        return self.shapes[name]

    def load(self, name: str, max_values: int) -> NDArray:
        shape = self.shape(name)
        if math.prod(shape) > max_values:
            raise InputError(
                f"{self.path}: {name!r} is {shape_text(shape)}; the limit is {max_values:,} values"
            )
        with self._parsing():
            value = self._held[name] if name in self._held else self._load(name)
            return value if isinstance(value, np.ndarray) else dense(value)

    @contextmanager
    def streamed(
        self, name: str, max_values: int, transposed: bool = False
    ) -> Iterator[tuple[IO[bytes], np.dtype]]:
        """A file that stands at the array's values, row after row, and their type.

        The limit holds only where the array has to be loaded for this.
        """
        self.shape(name)
        with self._naming_damage():
            found = None if name in self._held else self._in_place(name, transposed)
            if not found:
                values = self.load(name, max_values)
                found = io.BytesIO((values.T if transposed else values).tobytes()), values.dtype
            yield found
