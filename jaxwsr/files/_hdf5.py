"""HDF5. MATLAB's version 7.3 and Octave's ``-hdf5`` are HDF5 with the axes reversed."""

import functools
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from jaxwsr.files._hdf5_file import Hdf5File
from jaxwsr.files._nested import gathered, record_variables, within
from jaxwsr.files._sparse import sparse_variable
from jaxwsr.files._variable import Array, Columns, Region, Variable, check_size, is_numeric


def hdf5_variables(path: Path, columns: Columns) -> list[Variable]:
    source = Hdf5File(path)
    with source.opened() as file:
        return _group_variables(source, file, columns, {file.id})


def _group_variables(
    source: Hdf5File, group: Any, columns: Columns, seen: set[Any]
) -> list[Variable]:
    found = []
    for name in group:
        # MATLAB keeps the contents of cells and objects in groups whose names begin with #.
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        node = group[name]
        if node.id in seen:
            continue
        seen.add(node.id)
        if "MATLAB_class" in node.attrs:
            found += _matlab_variables(source, name, node)
        elif isinstance(node, h5py.Group):
            mark = "." if "OCTAVE_NEW_FORMAT" in node.attrs else "/"
            is_value = "OCTAVE_NEW_FORMAT" in group.attrs
            members = _group_variables(source, node, columns, seen)
            found += members if is_value else within(name, members, mark)
        elif not isinstance(node, h5py.Dataset) or node.shape is None:
            continue
        elif "OCTAVE_NEW_FORMAT" in group.attrs:
            if is_numeric(node.dtype) and group["type"][()].endswith((b"matrix", b"scalar")):
                found.append(_reversed(source, "", node))
        else:
            fetch = functools.partial(source.read, node.ref)
            whole = Variable(source.path, name, node.shape, fetch)
            found += record_variables(whole, node.dtype, columns)
    return found


def _matlab_variables(source: Hdf5File, name: str, node: Any) -> list[Variable]:
    """Find the arrays in a value, through all its structs and cells."""
    attributes = set(node.attrs)
    if attributes & {"MATLAB_empty", "MATLAB_object_decode"}:
        return []
    if "MATLAB_sparse" in attributes:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        parts = {key: _reversed(source, key, node[key]) for key in node}
        load = functools.partial(_sparse, parts, shape)
        return [sparse_variable(source.path, name, shape, load, flattening=None)]
    if isinstance(node, h5py.Group):
        return within(name, [v for key in node for v in _matlab_variables(source, key, node[key])])
    if h5py.check_ref_dtype(node.dtype):  # Cells, or one field of an array of structs.
        check_size(source.path, node.shape)
        file, references = node.file, node[()].T
        cells = [_matlab_variables(source, "", file[r]) if r else [] for r in references.flat]
        return gathered(name, references.shape, cells, source.opened)
    if is_numeric(node.dtype) and node.attrs.get("MATLAB_class") not in (b"char", "char"):
        return [_reversed(source, name, node)]
    return []


def _reversed(source: Hdf5File, name: str, dataset: Any) -> Variable:
    reference = dataset.ref

    def fetch(region: Region) -> Array:
        return np.asarray(source.read(reference, region[::-1])).T

    return Variable(source.path, name, dataset.shape[::-1], fetch, flattening=None)


def _sparse(parts: dict[str, Variable], shape: tuple[int, int]) -> Any:
    import scipy.sparse

    if "data" not in parts:
        return scipy.sparse.csc_array(shape)
    rows, starts = (parts[key].raw().ravel().astype(np.int64) for key in ("ir", "jc"))
    return scipy.sparse.csc_array((parts["data"].read().ravel(), rows, starts), shape)
