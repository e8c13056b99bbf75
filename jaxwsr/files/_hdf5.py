"""HDF5. MATLAB's version 7.3 and Octave's ``-hdf5`` are HDF5 with the axes reversed."""

import functools
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from jaxwsr.files._variable import Array, FileError, Region, Variable, check_size, is_numeric


def hdf5_variables(path: Path) -> list[Variable]:
    found: list[Variable] = []

    def visit(name: str, node: Any) -> None:
        # MATLAB keeps the contents of cells and objects in groups whose names begin with #.
        if not isinstance(node, h5py.Dataset) or node.shape is None or name.startswith("#"):
            return
        if "MATLAB_class" in node.attrs:
            found.extend(_matlab_variables(path, name, node))
        elif "OCTAVE_NEW_FORMAT" in node.parent.attrs:
            if is_numeric(node.dtype) and node.parent["type"][()].endswith((b"matrix", b"scalar")):
                dotted = name.removesuffix("/value").replace("/value/", ".")
                fetch = functools.partial(_reversed, path, name)
                found.append(Variable(path, dotted, node.shape[::-1], fetch, row_major=False))
        elif is_numeric(node.dtype):
            found.append(Variable(path, name, node.shape, functools.partial(_plain, path, name)))

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return found


def _matlab_variables(path: Path, name: str, node: Any) -> list[Variable]:
    if _is_matlab_array(node):
        shape, fetch = node.shape[::-1], _reversed
    elif h5py.check_ref_dtype(node.dtype) and node.size == max(node.shape) > 0:
        first = node.file[node[(0,) * node.ndim]]
        if not _is_matlab_array(first):
            return []
        shape, fetch = (node.size, *first.shape[::-1]), _cells
    else:
        return []
    dotted = name.replace("/", ".")
    return [Variable(path, dotted, shape, functools.partial(fetch, path, name), row_major=False)]


def _is_matlab_array(node: Any) -> bool:
    return (
        isinstance(node, h5py.Dataset)
        and is_numeric(node.dtype)
        and "MATLAB_empty" not in node.attrs
        and "MATLAB_object_decode" not in node.attrs
        and node.attrs.get("MATLAB_class") not in (b"char", "char")
    )


def _plain(path: Path, name: str, region: Region) -> Array:
    with h5py.File(path, "r") as file:
        dataset = file[name]
        if not dataset.is_virtual and not dataset.id.get_storage_size():
            raise FileError(path, f"declares {name!r}, but no numbers were ever written to it")
        return np.asarray(dataset[region])


def _reversed(path: Path, name: str, region: Region) -> Array:
    return _plain(path, name, region[::-1]).T


def _cells(path: Path, name: str, region: Region) -> Array:
    with h5py.File(path, "r") as file:
        references = file[name][()].ravel()
        shape = file[references[0]].shape
        check_size(path, (len(references), *shape))
        arrays = []
        for reference in references[region[0]]:
            cell = file[reference]
            if not _is_matlab_array(cell) or cell.shape != shape:
                raise FileError(path, f"the cells of {name!r} are not all arrays of one size")
            arrays.append(cell[()].T[region[1:]])
        return np.stack(arrays)
