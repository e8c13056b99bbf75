"""MATLAB's files before version 7.3, which SciPy reads a whole variable at a time."""

import functools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from jaxwsr.files._variable import Array, Region, Variable, check_size, is_numeric

_NUMERIC = ("double", "single", "int", "uint", "logical", "sparse")


def mat_variables(path: Path) -> list[Variable]:
    @functools.cache
    def load(name: str) -> Any:
        value = _load(path, [name])[name]
        return value.toarray() if scipy.sparse.issparse(value) else value

    def fetch(name: str, region: Region) -> Any:
        return load(name)[region]

    try:
        with path.open("rb") as stream:
            listed = scipy.io.whosmat(stream)
    except TypeError:  # SciPy can load a file that has a string or a table, but cannot list it.
        return [found for item in _load(path, None).items() for found in _within(path, *item)]
    found = []
    for name, shape, kind in listed:
        if kind in ("struct", "cell"):
            check_size(path, shape)
            found += _within(path, name, load(name))
        elif kind.startswith(_NUMERIC) and not name.startswith("__"):
            read = functools.partial(fetch, name)
            found.append(Variable(path, name, shape, read, row_major=False))
    return found


def _load(path: Path, names: list[str] | None) -> dict[str, Any]:
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern objects, which are passed over.
        contents = scipy.io.loadmat(stream, variable_names=names)
    return {name: value for name, value in contents.items() if not name.startswith("__")}


def _within(path: Path, name: str, value: Any) -> list[Variable]:
    return [
        Variable(path, inner, array.shape, array.__getitem__, row_major=False)
        for inner, array in _arrays(name, value)
    ]


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """Find the arrays in a struct, and stack a list of cells that hold arrays of one size."""
    if type(value) is not np.ndarray or value.size == 0:  # Objects have subclasses.
        return
    if value.dtype.names:
        for field in value.dtype.names:
            content = value[field].item() if value.size == 1 else value[field]
            yield from _arrays(f"{name}.{field}", content)
    elif is_numeric(value.dtype):
        yield name, value
    elif value.dtype.hasobject and value.size == max(value.shape):
        cells = list(value.flat)
        numeric = all(isinstance(cell, np.ndarray) and is_numeric(cell.dtype) for cell in cells)
        if numeric and len({cell.shape for cell in cells}) == 1:
            yield name, np.stack(cells)
