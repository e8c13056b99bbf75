"""Tell a file's format from its first bytes, and list the arrays that it holds."""

import zipfile
from collections.abc import Sequence
from pathlib import Path

from jaxwsr.files import _json, _npy, _pasted, _text
from jaxwsr.files._nested import with_pairs_joined
from jaxwsr.files._table import read_table
from jaxwsr.files._table_arrays import table_variables
from jaxwsr.files._variable import PICKLE, Columns, FileError, Variable, listing, parsing
from jaxwsr.files._workbook import workbook_variables

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_WORKBOOK = "is a workbook or a document; save the sheet as .xlsx or CSV"
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): PICKLE,
    (b"# Created by Octave",): "is in Octave's text format; save it with save -v7",
    (b"\xd0\xcf\x11\xe0",): _OTHER_WORKBOOK,
    (b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"BZh"): "is compressed; unpack it first",
    (b"version https://git-lfs",): "is only a Git LFS pointer; fetch the data with git lfs pull",
}
_PICKLE_SUFFIXES = (".pkl", ".pickle", ".p")
_BINARY_SUFFIXES = (".npy", ".npz", ".h5", ".hdf5", ".xlsx")
_START_CHARACTERS = 2**14


def format_of(path: Path) -> str:
    """Return ``"npy"``, ``"npz"``, ``"mat"``, ``"h5"``, ``"xlsx"`` or ``"text"``."""
    with path.open("rb") as stream:
        start = stream.read(4096 + len(_HDF5))
    suffix = path.suffix.lower()
    if not start:
        raise FileError(path, "is empty")
    for signatures, problem in _REFUSED.items():
        if start.startswith(signatures):
            raise FileError(path, problem)
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive_format(path)
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return "h5"
    # Version 4 has no signature, but one of its first four bytes is zero.
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or (suffix == ".mat" and 0 in start[:4]):
        return "mat"
    if suffix in _PICKLE_SUFFIXES:
        raise FileError(path, PICKLE)
    if suffix in _BINARY_SUFFIXES or (suffix == ".mat" and start.startswith(b"MATLAB")):
        raise FileError(path, f"is truncated, or is not a {suffix} file")
    return "text"


def _archive_format(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        names = set(archive.namelist())
    if "xl/workbook.xml" in names:
        return "xlsx"
    if names & {"[Content_Types].xml", "content.xml"}:
        raise FileError(path, _OTHER_WORKBOOK)
    return "npz"


def variables(path: Path, key: str | None = None, columns: Columns = None) -> list[Variable]:
    """Return the array that the key names, or else all, of which there is at least one."""
    with parsing(path):
        found = [v for v in _all_variables(path, key, columns) if 0 not in v.shape]
        found = with_pairs_joined(found)
    if columns is not None:
        found = [variable for variable in found if variable.is_table]
        if not found:
            raise FileError(path, "holds no table; leave out `columns`")
    if not found:
        raise FileError(path, "holds no array of numbers")
    return [v for v in found if not v.by_name] if key is None else [_named(found, key)]


def _all_variables(path: Path, key: str | None, columns: Columns) -> list[Variable]:
    # SciPy and h5py are slow to import.
    match format_of(path):
        case "npy":
            return _npy.npy_variables(path, columns)
        case "npz":
            return _npy.npz_variables(path, columns)
        case "mat":
            from jaxwsr.files._mat import mat_variables

            return mat_variables(path)
        case "h5":
            from jaxwsr.files._hdf5 import hdf5_variables

            return hdf5_variables(path, columns)
        case "xlsx":
            return workbook_variables(path, key, columns)
    start = _text.content(path, _START_CHARACTERS)
    if _json.is_json(path, start):
        return _json.json_variables(path, columns)
    if _pasted.is_pasted(start):
        return _pasted.pasted_variables(path)
    delimiter = _text.delimiter_of(path)
    table = read_table(path, _text.rows(path, delimiter), is_spaced=delimiter == " ")
    if table is None:
        raise FileError(path, "holds no table of numbers")
    return table_variables(table, columns)


def _named(found: Sequence[Variable], key: str) -> Variable:
    """Return the array of this name. A slash and a dot both lead into a group or a struct."""
    for spell in (str, lambda name: name.strip("/").replace("/", ".")):
        for variable in found:
            if spell(variable.name) == spell(key):
                return variable
    raise FileError(found[0].path, f"has no array of numbers named {key!r}, only {listing(found)}")
