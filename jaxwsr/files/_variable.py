"""A numeric array in a file, whose shape is known before any of it is read."""

import dataclasses
import errno
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Region: TypeAlias = tuple[slice, ...]
# What a table may leave open: whether it holds gains at all, what its headings mean, whether its
# first column only counts, which row and column make a link, and which side is the receivers'.
Doubt: TypeAlias = Literal["gains", "headings", "counter", "pairs", "order"]

# A million channels of 50 links have 2.5e9 gains.
MOST_NUMBERS = 2**32
# For text that takes many times its size in memory once it is parsed.
MOST_BYTES = 2**30
PICKLE = (
    "holds a pickle, which can run code when loaded; if you trust it, load it in Python and "
    "save the array of numbers with numpy.save"
)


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
        axes: What the file says of the leading axes: ``"batch"``, a role such as ``"rx"``,
            ``"entry"`` for any axis within a channel, or nothing.
        flattening: How a flattened matrix may be taken to run, if that is known.
        block: The number of rows in each block, if the file sets blocks apart.
        unit: What a heading or an attribute gives, such as ``"dB"``.
        caption: The text around it, which may or may not be about it.
        instances: The labels that the file gives to the first axis.
        columns: If it is part of a table, that table's name and the number of each column.
        remark: What the reader used and left out, for the line that says how the file was read.
        doubts: Why it may be misread as channels, and what would decide.
    """

    path: Path
    name: str
    shape: tuple[int, ...]
    fetch: Callable[[Region], Any]
    _: dataclasses.KW_ONLY
    axes: tuple[str, ...] = ()
    flattening: str | None = "rows"
    block: int | None = None
    unit: str = ""
    caption: str = ""
    instances: Array | None = None
    columns: tuple[tuple[str, int], ...] = ()
    remark: str = ""
    doubts: Mapping[Doubt, str] = dataclasses.field(default_factory=dict)

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape)) or "one number"
        return f"{repr(self.name) if self.name else 'the array'} ({size})"

    @property
    def roles(self) -> tuple[str, ...]:
        """What the file says of every axis."""
        return self.axes + ("",) * (len(self.shape) - len(self.axes))

    def read(self, axis: int = 0, part: slice = slice(None)) -> Array:
        """Return a part of one axis and all of the others, as float64 or complex128."""
        check_size(self.path, self.shape)
        region = tuple(part if i == axis else slice(None) for i in range(len(self.shape)))
        with parsing(self.path):
            array = np.asarray(self.fetch(region))
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)


def held(path: Path, name: str, array: Array, **known: Any) -> Variable:
    """Return an array that is in memory."""
    return Variable(path, name, array.shape, array.__getitem__, **known)


def deferred(
    path: Path, name: str, shape: tuple[int, ...], load: Callable[[], Any], **known: Any
) -> Variable:
    """Return an array that is loaded when a part of it is first read."""
    cached = functools.cache(load)
    return Variable(path, name, shape, lambda region: cached()[region], **known)


def check_size(path: Path, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_NUMBERS:
        problem = f"declares an array of shape {shape}, and the limit is {MOST_NUMBERS:,} numbers"
        raise FileError(path, f"{problem}; split it into several files")


def check_bytes(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        problem = f"holds {size:,} bytes of text, and the limit for its format is {MOST_BYTES:,}"
        raise FileError(path, f"{problem}; save it as .npy or HDF5")


def listing(items: Sequence[object], most: int = 8) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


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
    except UnicodeError as error:
        problem = f"is not a NumPy, MATLAB, HDF5 or Excel file, nor Unicode text ({error})"
        remedy = "save it as UTF-8, or name its encoding, as in `encoding='cp1252'`"
        raise FileError(path, f"{problem}; {remedy}") from None
    except Exception as error:
        # The system's errors say nothing of the file, except for a seek to before its start.
        if isinstance(error, OSError) and error.errno not in (None, 0, errno.EINVAL):
            raise OSError(error.errno, error.strerror, error.filename or str(path)) from error
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(path, f"is truncated or damaged ({cause})") from error
