"""Result files: a solution's fields under their names, beside the settings and two versions."""

import json
import math
import re
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxwsr._core.solution import Solution
from jaxwsr._core.table import columns_of
from jaxwsr.files import _details, _formats, _result_table
from jaxwsr.files._atomic import replacing
from jaxwsr.files._variable import Array, FileError, parsing

# Version 1 has no details, and version 2 neither a method nor channels.
FORMAT_VERSION = 3
FIELDS = ("x", "power", "rates", "sinr", "value", "bound", "status", "boxes")
# The fields with one entry for each instance, and its type. The others have a row of floats.
_SCALARS = {"value": np.float64, "bound": np.float64, "status": np.str_, "boxes": np.int64}
_DERIVED = ("gap", "optimal")
_LARGEST_MAT_VARIABLE = 2**31


def rows(solution: Solution) -> dict[str, Array]:
    """Return the fields with one batch axis."""
    count, axes = solution.value.size, solution.value.ndim
    return {name: a.reshape(count, *a.shape[axes:]) for name, a in _fields(solution).items()}


def _fields(solution: Solution) -> dict[str, Array]:
    """A result file has every field, so those that the model lacks are NaN."""
    fields = {name: getattr(solution, name) for name in FIELDS}
    return {
        name: np.full_like(solution.x, np.nan) if array is None else np.asarray(array)
        for name, array in fields.items()
    }


def save(path: Path, solution: Solution, settings: dict[str, Any]) -> None:
    """Write the file all at once, in the format that its name asks for."""
    check_target(path, solution.value.size, solution.x.shape[-1])
    details, note = _details.packed(solution)
    arrays = _fields(solution) | {"gap": solution.gap} | details
    for name in _result_table.LEVELS:
        levels = np.ravel(settings.get(name, ()))
        if levels.dtype.kind in "fi" and levels.size in (1, *solution.value.shape[:1]):
            arrays[name] = levels.astype(np.float64)
    notes = {
        "format_version": FORMAT_VERSION,
        "jaxwsr_version": version("jaxwsr"),
        "settings": as_json(settings),
        **note,
    }
    if arrays["power"].ndim > arrays["x"].ndim:
        notes["channels"] = arrays["power"].shape[-2]
    if solution.method is not None:
        if not re.fullmatch(r"\w[\w -]*", solution.method):  # In a table, it must stay text.
            raise ValueError(f"method is {solution.method!r:.60}; use letters, digits and hyphens")
        notes["method"] = solution.method
    with replacing(path) as stream:
        _WRITERS[path.suffix.lower()](stream, arrays, notes)


def save_arrays(path: Path, arrays: dict[str, Array], count: int) -> None:
    """Write arrays that have so many rows, in the format of a result file of this name."""
    with replacing(path) as stream:
        if (suffix := path.suffix.lower()) == ".csv":
            _result_table.write_columns(stream, columns_of(arrays, (count,)), {})
        elif suffix == ".mat":
            import scipy.io

            scipy.io.savemat(stream, arrays, oned_as="column")
        else:
            _WRITERS[suffix](stream, arrays, {})


def check_target(path: Path, instances: int, links: int) -> None:
    """Refuse a name under which results of this size cannot be saved."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise FileError(path, f"the name of a result file must end in {', '.join(_WRITERS)}")
    if path.is_dir():
        raise FileError(path, "is a folder; name a file")
    if not path.parent.is_dir():
        raise FileError(path, f"there is no folder {path.parent}")
    if suffix == ".mat" and 8 * instances * links >= _LARGEST_MAT_VARIABLE:
        raise FileError(path, "a .mat file holds at most 2 GiB in a variable; use .h5")
    if suffix in (".csv", ".mat") and not instances:
        raise FileError(path, "cannot hold an empty batch; use .npz or .h5")


def load(path: Path) -> tuple[Solution, dict[str, Any]]:
    """Return the solution and the settings in a result file."""
    with parsing(path):
        stored = _entries(path)
        if "format_version" not in stored or "jaxwsr_version" not in stored:
            raise FileError(path, "is not a result file of jaxwsr")
        check_version(path, int(np.asarray(stored["format_version"]).item()), FORMAT_VERSION)
        missing = [name for name in (*FIELDS, "settings") if name not in stored]
        if missing:
            raise FileError(path, f"is a result file that has lost its {missing[0]!r}")
        # MATLAB has no arrays of fewer than two axes, and a table has no others.
        shape = tuple(map(int, np.ravel(stored.get("batch_shape", np.shape(stored["value"])))))
        fields: dict[str, Any] = {
            name: _shaped(name, np.asarray(stored[name]), shape) for name in FIELDS
        }
        if "channels" in stored:
            core = int(np.asarray(stored["channels"]).item()), fields["rates"].shape[-1]
            fields |= {name: fields[name].reshape(*shape, *core) for name in ("power", "sinr")}
        fields["details"] = _details.unpacked(stored, shape)
        if "method" in stored:
            fields["method"] = str(np.asarray(stored["method"]).item())
        return Solution(**fields), json.loads(np.asarray(stored["settings"]).item())


def derived(path: Path, instances: int) -> dict[str, Array]:
    """Return the entries that `load` passes over since they follow from others, as rows."""
    with parsing(path):
        stored = _entries(path)
        return {name: np.reshape(stored[name], instances) for name in _DERIVED if name in stored}


def as_json(settings: dict[str, Any]) -> str:
    """Return the settings as text, with NumPy's numbers and arrays as plain ones."""

    def plain(value: Any) -> Any:
        if not hasattr(value, "tolist"):
            raise TypeError(f"settings holds {value!r:.60}; use numbers, text, lists and dicts")
        return value.tolist()

    return json.dumps(settings, default=plain)


def check_version(path: Path, found: int, known: int) -> None:
    if found > known:
        raise FileError(
            path, f"has format version {found}, and this jaxwsr reads up to {known}; upgrade jaxwsr"
        )


def _entries(path: Path) -> dict[str, Any]:
    reader = _READERS.get(_formats.format_of(path))
    return reader(path) if reader else {}


def _shaped(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    if name not in _SCALARS:
        width = (
            array.size // math.prod(shape) if array.size else math.prod(array.shape[len(shape) :])
        )
        return array.astype(np.float64, order="C").reshape(*shape, width)
    array = array.astype(_SCALARS[name])
    return np.asarray(np.strings.strip(array) if name == "status" else array).reshape(shape)


def _write_npz(stream: IO[bytes], arrays: dict[str, Array], notes: dict[str, Any]) -> None:
    contents: dict[str, Any] = arrays | notes
    np.savez(stream, **contents)


def _read_npz(path: Path) -> dict[str, Any]:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        return dict(archive) if "jaxwsr_version" in archive else {}


def _write_mat(stream: IO[bytes], arrays: dict[str, Array], notes: dict[str, Any]) -> None:
    import scipy.io

    status = arrays["status"]
    extra = {
        "status": np.strings.ljust(status, np.strings.str_len(status).max()),
        "optimal": status == "optimal",
        "batch_shape": np.array(status.shape, np.int64),
    }
    scipy.io.savemat(stream, arrays | notes | extra, oned_as="column")


def _read_mat(path: Path) -> dict[str, Any]:
    import scipy.io

    with path.open("rb") as stream:
        mark = scipy.io.loadmat(stream, variable_names=["jaxwsr_version"])
        return dict(scipy.io.loadmat(stream)) if "jaxwsr_version" in mark else {}


def _write_h5(stream: IO[bytes], arrays: dict[str, Array], notes: dict[str, Any]) -> None:
    import h5py

    with h5py.File(stream, "w") as file:
        file.attrs.update(notes)
        for name, array in arrays.items():
            file[name] = array.astype(np.bytes_) if array.dtype.kind == "U" else array


def _read_h5(path: Path) -> dict[str, Any]:
    from jaxwsr.files._hdf5 import opened

    with opened(path) as file:
        if "jaxwsr_version" not in file.attrs:
            return {}
        names = (n for n in file if n in (*FIELDS, *_DERIVED) or n.startswith(_details.NOTE))
        return dict(file.attrs) | {name: file[name][()] for name in names}


_WRITERS = {
    ".npz": _write_npz,
    ".mat": _write_mat,
    ".h5": _write_h5,
    ".hdf5": _write_h5,
    ".csv": _result_table.write,
}
_READERS = {"npz": _read_npz, "mat": _read_mat, "h5": _read_h5, "text": _result_table.read}
