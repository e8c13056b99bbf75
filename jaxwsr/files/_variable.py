"""A numeric array in a file, whose shape is known before any of it is read."""

import dataclasses
import errno
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Region: TypeAlias = tuple[slice, ...]
Columns: TypeAlias = str | Sequence[str] | None

# A million channels of 50 links have 2.5e9 gains.
MOST_NUMBERS = 2**32
# For text that is parsed whole, which takes several times its size in memory.
MOST_BYTES = 2**30
PICKLE = (
    "holds a pickle, which can run code when loaded; if you trust it, load it in Python and "
    "save the array of numbers with numpy.save"
)
COMPLEX_PARTS = {("r", "i"), ("re", "im"), ("real", "imag")}


class FileError(ValueError):
    """A file cannot be used. The message is one line that begins with its name."""

    def __init__(self, path: Path, problem: str) -> None:
        super().__init__(path, problem)

    def __str__(self) -> str:
        return "{}: {}".format(*self.args)


@dataclasses.dataclass(frozen=True, eq=False)
class Variable:
    """An array in a file, with its axes as the program that saved it showed them.

    Attributes:
        name: Empty if the format has no names.
        fetch: Reads the region that has one slice for each axis.
        axes: What the file says of each axis: ``"batch"``, ``"link"``, ``"entry"`` for the entries
            of a flattened matrix, or nothing.
        flattening: How a flattened matrix may be taken to run, if that is known.
        rows_are: ``"rx"`` or ``"tx"``, if labels say what the rows of a matrix are.
        in_blocks: Whether the file sets square blocks of rows apart.
        unit: What a heading gives, such as ``"dB"``.
        instances: The labels that the file gives to the first axis.
        is_table: Whether it is made of columns that could be chosen.
        by_name: Whether it is a part of another array, and so is taken only if it is named.
        remark: What the reader used and left out, for the line that says how the file was read.
        flaw: Why it cannot be read as channels, even if it is meant to hold them.
        objection: Why its headings speak against taking it for the channels.
        doubt: Why it may be misread as channels.
        uncounted: The same without its first column, if that may only number the rows.
    """

    path: Path
    name: str
    shape: tuple[int, ...]
    fetch: Callable[[Region], Any]
    _: dataclasses.KW_ONLY
    axes: tuple[str, ...] = ()
    flattening: str | None = "rows"
    rows_are: str | None = None
    in_blocks: bool = False
    unit: str = ""
    instances: Array | None = None
    is_table: bool = False
    by_name: bool = False
    remark: str = ""
    flaw: str = ""
    objection: str = ""
    doubt: str = ""
    uncounted: "Uncounted | None" = None

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape)) or "one number"
        return f"{repr(self.name) if self.name else 'the array'} ({size})"

    def read(self, axis: int = 0, part: slice = slice(None)) -> Array:
        """Return a part of one axis and all of the others, as float64 or complex128."""
        return self.numbers(
            tuple(part if i == axis else slice(None) for i in range(len(self.shape)))
        )

    def raw(self, region: Region | None = None) -> Array:
        """Return a region, or else all, in the type that the file has."""
        check_size(self.path, self.shape)
        with parsing(self.path):
            return np.asarray(self.fetch(region or (slice(None),) * len(self.shape)))

    def numbers(self, region: Region) -> Array:
        """Return a region as float64 or complex128."""
        array = self.raw(region)
        if array.dtype.names:
            real, imag = array.dtype.names
            return array[real].astype(np.float64) + 1j * array[imag].astype(np.float64)
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)


class Uncounted(NamedTuple):
    """A table's array without a first column that may either number the rows or hold gains.

    Attributes:
        is_likelier: Whether a line above the table speaks for this reading.
        doubt: Names both readings and their flags.
    """

    variable: Variable
    is_likelier: bool
    doubt: str


def is_numeric(dtype: np.dtype[Any]) -> bool:
    """Tell whether these are numbers, counting pairs of a real and an imaginary part."""
    if dtype.names:
        parts = tuple(name.lower() for name in dtype.names)
        return parts in COMPLEX_PARTS and all(dtype[name].kind in "fiu" for name in dtype.names)
    return dtype.kind in "bfiuc"


def check_size(path: Path, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_NUMBERS:
        raise FileError(
            path,
            f"declares an array of shape {shape}, and the limit is {MOST_NUMBERS:,} numbers; "
            "split it into several files",
        )


def check_bytes(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise FileError(
            path,
            f"holds {size:,} bytes of text, and the limit for its format is {MOST_BYTES:,}; "
            "save it as .npy or HDF5",
        )


def listing(items: Sequence[object], most: int = 8) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def warn(subject: Path | str, problem: str) -> None:
    """Warn that a file may be misread. Each call is shown, even with the same words."""
    warnings.warn_explicit(f"{subject}: {problem}", UserWarning, "jaxwsr", 0)


def stamp(path: Path) -> tuple[int, int]:
    """Return what changes when the file is written."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Name the file in whatever a parser raises: on damaged input, that may be of any type."""
    try:
        yield
    except FileError:
        raise
    except MemoryError:
        raise FileError(path, "does not fit in memory; save it as .npy or HDF5") from None
    except Exception as error:
        # The system's errors say nothing of the file, except for a seek to before its start.
        if isinstance(error, OSError) and error.errno not in (None, 0, errno.EINVAL):
            raise OSError(error.errno, error.strerror, error.filename or str(path)) from error
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(path, f"is truncated or damaged ({cause})") from error
