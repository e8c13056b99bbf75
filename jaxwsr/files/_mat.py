"""MATLAB's files before version 7.3, which SciPy reads a whole variable at a time."""

import functools
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from jaxwsr.files._nested import gathered, held, within
from jaxwsr.files._sparse import sparse_variable
from jaxwsr.files._variable import Region, Variable, check_size, is_numeric

_NUMERIC = ("double", "single", "int", "uint", "logical", "sparse")


def mat_variables(path: Path) -> list[Variable]:
    @functools.cache
    def load(name: str) -> Variable:
        (variable,) = _within(path, name, _load(path, [name])[name])
        return variable

    def fetch(name: str, region: Region) -> Any:
        return load(name).fetch(region)

    try:
        with path.open("rb") as stream:
            listed = scipy.io.whosmat(stream)
    except TypeError:  # SciPy can load a file that has a string or a table, but cannot list it.
        return [found for item in _load(path, None).items() for found in _within(path, *item)]
    found = []
    for name, shape, kind in listed:
        if kind in ("struct", "cell"):
            check_size(path, shape)
            found += _within(path, name, _load(path, [name])[name])
        elif kind.startswith(_NUMERIC) and not name.startswith("__"):
            read = functools.partial(fetch, name)
            found.append(Variable(path, name, shape, read, flattening=None))
    return found


def _load(path: Path, names: list[str] | None) -> dict[str, Any]:
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern objects, which are passed over.
        contents = scipy.io.loadmat(stream, variable_names=names)
    return {name: value for name, value in contents.items() if not name.startswith("__")}


def _within(path: Path, name: str, value: Any) -> list[Variable]:
    """Find the arrays in a value, through all its structs and cells."""
    if scipy.sparse.issparse(value):
        return [sparse_variable(path, name, value.shape, lambda: value, flattening=None)]
    if type(value) is not np.ndarray or value.size == 0:  # Objects have subclasses.
        return []
    if value.dtype.names:
        found = []
        for field in value.dtype.names:
            found += _within(path, field, value[field].item() if value.size == 1 else value[field])
        return within(name, found)
    if value.dtype.hasobject:
        return gathered(name, value.shape, [_within(path, "", cell) for cell in value.flat])
    return [held(path, name, value, flattening=None)] if is_numeric(value.dtype) else []
