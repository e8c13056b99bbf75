"""A numeric array in a file, whose shape is known before any of it is read."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Region: TypeAlias = tuple[slice, ...]

# A million channels of 50 links have 2.5e9 gains.
MOST_NUMBERS = 2**32
PICKLE = (
    "holds a pickle, which can run code when loaded; if you trust it, load it in Python and "
    "save the array of numbers with numpy.save"
)
_COMPLEX_PARTS = {("r", "i"), ("re", "im"), ("real", "imag")}


class FileError(ValueError):
    """A file cannot be used. The message is one line that begins with its name."""

    def __init__(self, path: Path, problem: str) -> None:
        super().__init__(path, problem)

    def __str__(self) -> str:
        return "{}: {}".format(*self.args)


@dataclasses.dataclass(frozen=True)
class Variable:
    """An array in a file, with its axes as the program that saved it showed them.

    Attributes:
        name: Empty if the format has no names.
        fetch: Reads the region that has one slice for each axis.
        row_major: Whether a flattened matrix may be taken to run row by row.
        in_blocks: Whether the file sets square blocks of rows apart.
        remark: What the reader left out, for the line that says how the file was read.
    """

    path: Path
    name: str
    shape: tuple[int, ...]
    fetch: Callable[[Region], Any]
    row_major: bool = True
    in_blocks: bool = False
    remark: str = ""

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape)) or "one number"
        return f"{repr(self.name) if self.name else 'the array'} ({size})"

    def read(self, axis: int = 0, part: slice = slice(None)) -> Array:
        """Return a part of one axis and all of the others, as float64 or complex128."""
        check_size(self.path, self.shape)
        region = tuple(part if i == axis else slice(None) for i in range(len(self.shape)))
        with parsing(self.path):
            array = np.asarray(self.fetch(region))
        if array.dtype.names:
            real, imag = array.dtype.names
            return array[real].astype(np.float64) + 1j * array[imag].astype(np.float64)
        return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)


def is_numeric(dtype: np.dtype[Any]) -> bool:
    """Tell whether these are numbers, counting pairs of a real and an imaginary part."""
    if dtype.names:
        parts = tuple(name.lower() for name in dtype.names)
        return parts in _COMPLEX_PARTS and all(dtype[name].kind in "fiu" for name in dtype.names)
    return dtype.kind in "bfiuc"


def check_size(path: Path, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MOST_NUMBERS:
        raise FileError(
            path,
            f"declares an array of shape {shape}, and the limit is {MOST_NUMBERS:,} numbers; "
            "split it into several files",
        )


def stamp(path: Path) -> tuple[int, int]:
    """Return what changes when the file is written."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Name the file in whatever a parser raises: on damaged input, that may be of any type."""
    try:
        yield
    except (FileError, FileNotFoundError, IsADirectoryError, PermissionError):
        raise
    except MemoryError:
        raise FileError(path, "does not fit in memory; save it as .npy or HDF5") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(path, f"is truncated or damaged ({cause})") from error
