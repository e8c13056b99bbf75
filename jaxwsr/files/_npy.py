"""NumPy's ``.npy`` and ``.npz``. Headers are read first, so that nothing is ever unpickled."""

import functools
import math
import struct
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxwsr.files._nested import UNIT_NAME, Contents, sparse, typed, with_units
from jaxwsr.files._table import Table
from jaxwsr.files._variable import PICKLE, Array, FileError, Variable, check_size, deferred

_ZIP_ENTRY = struct.Struct("<26xHH")  # It ends with the lengths of the two fields that follow.


def npy_contents(path: Path) -> Contents:
    with path.open("rb") as stream:
        shape, _, dtype = _header(path, stream, path.stat().st_size)
    if dtype.hasobject:
        raise FileError(path, PICKLE)
    return typed(Variable(path, "", shape, lambda region: np.load(path, "r")[region]), dtype)


def npz_contents(path: Path) -> Contents:
    found: list[Variable | Table] = []
    with zipfile.ZipFile(path) as archive:
        names, units = archive.namelist(), {}
        is_pickled = any(name.endswith(".pkl") for name in names)
        for entry in (entry for entry in archive.infolist() if entry.filename.endswith(".npy")):
            with archive.open(entry) as stream:
                shape, order, dtype = _header(path, stream, entry.file_size)
                load = functools.partial(_member, path, entry, stream.tell(), shape, order, dtype)
            name = entry.filename.removesuffix(".npy")
            is_pickled |= dtype.hasobject
            if UNIT_NAME.fullmatch(name) and dtype.kind == "U":
                units[name] = " ".join(load().flat)
            elif not dtype.hasobject:
                found += typed(deferred(path, name, shape, load), dtype)
    arrays = {one.name: one for one in found if isinstance(one, Variable)}
    if is_pickled and not any(len(variable.shape) > 1 for variable in arrays.values()):
        raise FileError(path, PICKLE)
    if "format.npy" in names and {"shape", "data"} < arrays.keys():
        import scipy.sparse

        shape = tuple(map(int, arrays["shape"].read()))
        return [sparse(path, "", shape, lambda: scipy.sparse.load_npz(path))]  # It never unpickles.
    return with_units(found, units)


def _member(path: Path, entry: zipfile.ZipInfo, start: int, *header: Any) -> Array:
    """Map an array that an archive stores as it is, and unpack any other."""
    with zipfile.ZipFile(path) as archive, archive.open(entry) as stream:
        if entry.compress_type != zipfile.ZIP_STORED:
            return np.lib.format.read_array(stream, allow_pickle=False)
        while stream.read(2**20):  # Reading to the end verifies the checksum.
            pass
    shape, order, dtype = header
    with path.open("rb") as file:
        file.seek(entry.header_offset)
        start += sum(_ZIP_ENTRY.unpack(file.read(_ZIP_ENTRY.size))) + file.tell()
    return np.memmap(path, dtype, "r", start, shape, order)


def _header(path: Path, stream: IO[bytes], size: int) -> tuple[tuple[int, ...], str, np.dtype[Any]]:
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(stream)[0] < 2 else npy.read_array_header_2_0
    shape, is_fortran, dtype = read(stream)
    check_size(path, shape)
    missing = stream.tell() + math.prod(shape) * dtype.itemsize - size
    if missing > 0 and not dtype.hasobject:
        raise FileError(path, f"is truncated: an array of shape {shape} lacks {missing:,} bytes")
    return shape, "CF"[is_fortran], dtype
