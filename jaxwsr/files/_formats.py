"""Tell a file's format from its first bytes, and list the arrays that it holds."""

from collections.abc import Sequence
from pathlib import Path

from jaxwsr.files import _npy, _table
from jaxwsr.files._variable import PICKLE, FileError, Variable, parsing

_HDF5 = b"\x89HDF\r\n\x1a\n"
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): PICKLE,
    (b"# Created by Octave",): "is in Octave's text format; save it with save -v7",
    (b"\xd0\xcf\x11\xe0",): "is a workbook or a document; save the sheet as CSV",
    (b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"BZh"): "is compressed; unpack it first",
    (b"version https://git-lfs",): "is only a Git LFS pointer; fetch the data with git lfs pull",
}
_PICKLE_SUFFIXES = (".pkl", ".pickle", ".p")
_BINARY_SUFFIXES = (".npy", ".npz", ".h5", ".hdf5")


def format_of(path: Path) -> str:
    """Return ``"npy"``, ``"npz"``, ``"mat"``, ``"h5"`` or ``"csv"``, whatever the file's name."""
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
        return "npz"
    if any(start.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return "h5"
    # Version 4 has no signature, but one of its first four bytes is zero.
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or (suffix == ".mat" and 0 in start[:4]):
        return "mat"
    if suffix in _PICKLE_SUFFIXES:
        raise FileError(path, PICKLE)
    if suffix in _BINARY_SUFFIXES or (suffix == ".mat" and start.startswith(b"MATLAB")):
        raise FileError(path, f"is truncated, or is not a {suffix} file")
    return "csv"


def variables(path: Path) -> list[Variable]:
    """Return the file's numeric arrays, of which there is at least one."""
    # SciPy and h5py are slow to import.
    with parsing(path):
        match format_of(path):
            case "npy":
                found = _npy.npy_variables(path)
            case "npz":
                found = _npy.npz_variables(path)
            case "mat":
                from jaxwsr.files._mat import mat_variables

                found = mat_variables(path)
            case "h5":
                from jaxwsr.files._hdf5 import hdf5_variables

                found = hdf5_variables(path)
            case _:
                found = [_table.read_table(path)]
    found = [variable for variable in found if 0 not in variable.shape]
    if not found:
        raise FileError(path, "holds no array of numbers")
    return found


def named(found: Sequence[Variable], key: str) -> Variable:
    """Return the array of this name. A slash and a dot both lead into a group or a struct."""
    for spell in (str, lambda name: name.strip("/").replace("/", ".")):
        for variable in found:
            if spell(variable.name) == spell(key):
                return variable
    raise FileError(found[0].path, f"has no array of numbers named {key!r}, only {listing(found)}")


def listing(found: Sequence[Variable], most: int = 8) -> str:
    rest = f" and {len(found) - most:,} more" if len(found) > most else ""
    return ", ".join(map(str, found[:most])) + rest
