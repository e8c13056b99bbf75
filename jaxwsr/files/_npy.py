"""NumPy's ``.npy`` and ``.npz``. Headers are read first, so that nothing is ever unpickled."""

import functools
import math
import struct
import zipfile
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from jaxwsr.files._nested import record_variables
from jaxwsr.files._sparse import sparse_variable
from jaxwsr.files._variable import (
    PICKLE,
    Array,
    Columns,
    FileError,
    Region,
    Variable,
    check_size,
)

_SPARSE_INDICES = {"indptr", "row", "coords", "offsets"}
_ZIP_ENTRY = struct.Struct("<26xHH")  # It ends with the lengths of the two fields that follow.


class _Header(NamedTuple):
    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype[Any]
    length: int


def npy_variables(path: Path, columns: Columns) -> list[Variable]:
    with path.open("rb") as stream:
        header = _header(path, stream, path.stat().st_size)
    if header.dtype.hasobject:
        raise FileError(path, PICKLE)
    fetch = functools.partial(_mapped, path, header, 0)
    return record_variables(Variable(path, "", header.shape, fetch), header.dtype, columns)


def npz_variables(path: Path, columns: Columns) -> list[Variable]:
    found, pickled = [], False
    with zipfile.ZipFile(path) as archive:
        is_sparse = {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist())
        for entry in archive.infolist():
            pickled |= entry.filename.endswith(".pkl")
            if entry.filename.endswith(".npy"):
                with archive.open(entry) as stream:
                    header = _header(path, stream, entry.file_size)
                pickled |= header.dtype.hasobject
                if not header.dtype.hasobject:
                    member = _Member(path, entry, header)
                    whole = Variable(path, entry.filename[:-4], header.shape, member.fetch)
                    found += record_variables(whole, header.dtype, columns)
    if pickled and not any(len(variable.shape) > 1 for variable in found):
        raise FileError(path, PICKLE)
    named = {variable.name: variable for variable in found}
    if is_sparse and named.keys() & _SPARSE_INDICES:
        shape = tuple(map(int, named["shape"].read()))
        return [sparse_variable(path, "", shape, functools.partial(_load_sparse, path))]
    return found


def _load_sparse(path: Path) -> Any:
    import scipy.sparse

    return scipy.sparse.load_npz(path)  # It allows no pickles.


class _Member:
    """An array in an archive: mapped if it is stored as it is, and else unpacked once."""

    def __init__(self, path: Path, entry: zipfile.ZipInfo, header: _Header) -> None:
        self._path, self._entry, self._header = path, entry, header

    def fetch(self, region: Region) -> Array:
        if self._entry.compress_type == zipfile.ZIP_STORED:
            return _mapped(self._path, self._header, self._offset, region)
        return self._unpacked[region]

    @functools.cached_property
    def _offset(self) -> int:
        with zipfile.ZipFile(self._path) as archive, archive.open(self._entry) as stream:
            while stream.read(2**20):  # Reading to the end verifies the checksum.
                pass
        with self._path.open("rb") as file:
            file.seek(self._entry.header_offset)
            lengths: tuple[int, ...] = _ZIP_ENTRY.unpack(file.read(_ZIP_ENTRY.size))
            return file.tell() + sum(lengths)

    @functools.cached_property
    def _unpacked(self) -> Array:
        with zipfile.ZipFile(self._path) as archive, archive.open(self._entry) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)


def _header(path: Path, stream: IO[bytes], size: int) -> _Header:
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(stream)[0] < 2 else npy.read_array_header_2_0
    shape, fortran, dtype = read(stream)
    check_size(path, shape)
    missing = stream.tell() + math.prod(shape) * dtype.itemsize - size
    if missing > 0 and not dtype.hasobject:
        raise FileError(path, f"is truncated: an array of shape {shape} lacks {missing:,} bytes")
    return _Header(shape, "F" if fortran else "C", dtype, stream.tell())


def _mapped(path: Path, header: _Header, offset: int, region: Region) -> Array:
    start = offset + header.length
    return np.memmap(path, header.dtype, "r", start, header.shape, header.order)[region]
