"""Tell a file's format from its first bytes, and list the arrays that it holds."""

import dataclasses
import zipfile
from contextlib import suppress
from pathlib import Path

from jaxwsr.files import _json, _npy, _pasted, _text
from jaxwsr.files._nested import Contents, with_pairs_joined, within
from jaxwsr.files._reading import Reading
from jaxwsr.files._table import Table
from jaxwsr.files._table_arrays import table_variables
from jaxwsr.files._text_table import tables_in
from jaxwsr.files._variable import PICKLE, FileError, Variable, check_bytes, listing, parsing
from jaxwsr.files._workbook import workbook_contents

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_WORKBOOK = "is a workbook or a document; save the sheet as .xlsx or CSV"
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): PICKLE,
    (b"# Created by Octave",): "is in Octave's text format; save it with save -v7",
    (b"\xd0\xcf\x11\xe0",): _OTHER_WORKBOOK,
    (b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"BZh"): "is compressed; unpack it first",
    (b"version https://git-lfs",): "is only a Git LFS pointer; fetch the data with git lfs pull",
}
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
        with zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
        if "xl/workbook.xml" not in names and names & {"[Content_Types].xml", "content.xml"}:
            raise FileError(path, _OTHER_WORKBOOK)
        return "xlsx" if "xl/workbook.xml" in names else "npz"
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return "h5"
    # Version 4 has no signature, but one of its first four bytes is zero.
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or (suffix == ".mat" and 0 in start[:4]):
        return "mat"
    if suffix in (".pkl", ".pickle", ".p"):
        raise FileError(path, PICKLE)
    if suffix in (".npy", ".npz", ".h5", ".hdf5", ".xlsx") or start.startswith(b"MATLAB 5"):
        raise FileError(path, f"is truncated, or is not a {suffix} file")
    return "text"


def variables(path: Path, reading: Reading) -> list[Variable]:
    """Return the array that the key names, or else all, of which there is at least one.

    A key that names no array may name columns of a table, as `Reading.columns` does.
    """
    with parsing(path):
        contents = _contents(path, reading)
        tables = [one for one in contents if isinstance(one, Table)]
        if reading.columns is not None and not tables:
            raise FileError(path, "holds no table; leave out `columns`")
        beside = [name for name in reading.beside if name != reading.key]
        found = [] if reading.columns else [one for one in contents if isinstance(one, Variable)]
        for table in tables:
            arrays = table_variables(table, reading.columns, beside)
            if len(arrays) == 1 and table.name:  # A sheet's only array is named after it.
                caption = f"{arrays[0].name}\n{table.caption}"
                arrays = [dataclasses.replace(arrays[0], name="", caption=caption)]
            found += within(table.name, arrays)
        found = [variable for variable in found if 0 not in variable.shape]
        if not found:
            raise FileError(path, "holds no array of numbers")
        joined = with_pairs_joined(found)
        if reading.key is None:
            return joined
        return [_named(reading.key, joined + found, tables, beside)]


def _contents(path: Path, reading: Reading) -> Contents:
    match format_of(path):
        case "npy":
            return _npy.npy_contents(path)
        case "npz":
            return _npy.npz_contents(path)
        case "mat":
            from jaxwsr.files._mat import mat_contents  # SciPy and h5py are slow to import.

            return mat_contents(path)
        case "h5":
            from jaxwsr.files._hdf5 import hdf5_contents

            return hdf5_contents(path)
        case "xlsx":
            return workbook_contents(path, reading)
    with _text.opened(path, reading.encoding) as stream:
        start = stream.read(_START_CHARACTERS)
        stream.seek(0)
        if (is_json := _json.is_json(path, start)) or _pasted.is_pasted(start):
            check_bytes(path, path.stat().st_size)
            parse = _json.json_contents if is_json else _pasted.pasted_contents
            return parse(path, stream.read())
        if not (tables := tables_in(path, _text.rows(stream), reading.header)):
            raise FileError(path, "holds no table of numbers")
        return tables


def _named(key: str, found: list[Variable], tables: list[Table], beside: list[str]) -> Variable:
    """Return the array of this name. A slash and a dot both lead into a group or a struct."""
    dotted = key.strip("/").replace("/", ".")
    named = [v for v in found if v.name == key]
    named += [v for v in found if v.name.replace("/", ".") == dotted]
    named += [v for v in found for table in tables if v.name == f"{table.name}.{key}"]
    if named:
        return named[0]
    for table in tables:
        with suppress(FileError):
            wanted = key[len(table.name) + 1 :] if dotted.startswith(f"{table.name}.") else key
            return table_variables(table, wanted, beside)[0]
    names = [*dict.fromkeys(found), *(column for table in tables for column in table.columns)]
    problem = f"has no array of numbers named {key!r}, only {listing(names, 20)}"
    raise FileError(found[0].path, problem)
