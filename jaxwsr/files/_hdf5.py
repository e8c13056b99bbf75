"""HDF5. MATLAB's version 7.3 and Octave's ``-hdf5`` are HDF5 with the axes reversed."""

import errno
import functools
import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from jaxwsr.files._headings import stated_unit
from jaxwsr.files._nested import UNIT_NAME, Contents, gathered, sparse, typed, with_units, within
from jaxwsr.files._table import Table
from jaxwsr.files._variable import FileError, Region, Variable, check_size, held


def opened(path: Path) -> Any:
    """Open a file. It stays open only while it is read, so as not to stand in a writer's way."""
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if "unable to lock" not in str(error):
            raise
        if error.errno in (errno.EAGAIN, errno.EACCES):
            problem = "another program has it open for writing; close it there"
            raise BlockingIOError(errno.EAGAIN, problem, str(path)) from error
    return h5py.File(path, "r", locking=False)  # A cluster's file system may have no locks.


def hdf5_contents(path: Path) -> Contents:
    with opened(path) as file:
        return _contents(path, "", file, {file.id})


def _contents(
    path: Path, address: str | None, node: Any, seen: set[Any], turned: bool = False
) -> Contents:
    """Find the arrays at an address, through all groups, structs and cells. A cell has none."""
    attributes = set(node.attrs)
    turned |= bool(attributes & {"MATLAB_class", "OCTAVE_NEW_FORMAT"})
    is_text = node.attrs.get("MATLAB_class") in (b"char", "char")
    if is_text or attributes & {"MATLAB_empty", "MATLAB_object_decode"}:
        return []
    if "MATLAB_sparse" in attributes:
        return [_sparse(path, node)]
    if isinstance(node, h5py.Group):
        return _in_group(path, address, node, seen, turned)
    if not isinstance(node, h5py.Dataset) or node.shape is None:
        return []
    if turned and h5py.check_ref_dtype(node.dtype):  # Cells, or one field of an array of structs.
        check_size(path, node.shape)
        file, references = node.file, node[()].T
        cells = [_contents(path, None, file[r], set(), True) if r else [] for r in references.flat]
        return gathered(references.shape, cells)
    unit = stated_unit(" ".join(_units(node).values()))
    known: dict[str, Any] = {"flattening": None if turned else "rows", "unit": unit}
    if address is None:
        check_size(path, node.shape)
        return typed(held(path, "", np.asarray(node[()]).T, **known), node.dtype)
    fetch = functools.partial(_read, path, address, turned)
    return typed(Variable(path, "", node.shape[:: -1 if turned else 1], fetch, **known), node.dtype)


def _in_group(
    path: Path, address: str | None, group: Any, seen: set[Any], turned: bool
) -> Contents:
    found: list[Variable | Table] = []
    for name in group:
        # MATLAB keeps the contents of cells and objects in groups whose names begin with #.
        if name.startswith("#") or (member := _member(path, group, name)).id in seen:
            continue
        seen.add(member.id)
        inner = None if address is None else f"{address}/{name}"
        label = "" if "OCTAVE_NEW_FORMAT" in group.attrs and name == "value" else name
        mark = "." if turned or "MATLAB_class" in member.attrs else "/"
        found += within(label, _contents(path, inner, member, seen, turned), mark)
    return with_units(found, _units(group))


def _units(node: Any) -> dict[str, str]:
    names = filter(UNIT_NAME.fullmatch, node.attrs)
    return {name: " ".join(np.asarray(node.attrs[name]).astype(str).flat) for name in names}


def _member(path: Path, group: Any, name: str) -> Any:
    try:
        return group[name]
    except KeyError:
        link = group.get(name, getlink=True)
        target = f"{link.path!r} in {getattr(link, 'filename', 'this file')}"
        raise FileError(path, f"{name!r} is a link to {target}, which is missing") from None


def _read(path: Path, address: str, turned: bool, region: Region) -> Any:
    """Where nothing was written, or a virtual source is gone, HDF5 gives zeros and no error."""
    with opened(path) as file:
        dataset = file[address]
        array = np.asarray(dataset[region[:: -1 if turned else 1]])
        blank: Any = False
        if dataset.is_virtual and array.size:
            filled, axes = array == dataset.fillvalue, range(array.ndim)
            blank = any(filled.all(tuple({*axes} - {axis})).any() for axis in axes)
            cause = "is virtual, and a source of it is missing, or was never written or mapped"
        elif array.size and _is_partial(dataset):
            blank, cause = (array == dataset.fillvalue).any(), "has parts that were never written"
        if blank:
            raise FileError(path, f"{address[1:]!r} {cause}; `select` only channels that are there")
    return array.T if turned else array


def _is_partial(dataset: Any) -> bool:
    if not dataset.chunks:
        return not dataset.id.get_storage_size()
    counts = (-(-size // step) for size, step in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() < math.prod(counts))


def _sparse(path: Path, group: Any) -> Variable:
    import scipy.sparse

    shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
    parts: Any = shape
    if "data" in group:
        (data,) = _contents(path, None, group["data"], set())
        assert isinstance(data, Variable)
        parts = data.read().ravel(), *(group[key][()].ravel().astype(int) for key in ("ir", "jc"))
    return sparse(path, "", shape, lambda: scipy.sparse.csc_array(parts, shape), flattening=None)
