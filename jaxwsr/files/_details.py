"""A solution's details in a result file: plain numeric arrays, and a note on how to restore them.

Text is stored as numbers that count through a list of labels in the note.
"""

import json
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxwsr._core.solution import Solution
from jaxwsr.files._variable import Array

# The name of the note, with which the names of the arrays begin too.
NOTE = "details"


def packed(solution: Solution) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the arrays and the note. Both are empty if there are no details."""
    arrays, entries, shape = {}, {}, solution.value.shape
    for number, (name, given) in enumerate(solution.details.items()):
        array = np.asarray(given)
        if array.shape[: len(shape)] != shape or array.dtype.kind not in "biufcU":
            warnings.warn(
                f"details[{name!r}] is not saved: it needs numbers or text for each instance",
                stacklevel=4,
            )
            continue
        # Any format can have such a name for a variable or a column.
        key = f"{NOTE}_{name}" if re.fullmatch("[a-z][a-z_]{,40}", name) else f"{NOTE}{number}"
        entry = {"key": key, "type": array.dtype.str, "shape": array.shape[len(shape) :]}
        if array.dtype.kind == "U":
            labels, codes = np.unique(array, return_inverse=True)
            array, entry["labels"] = codes.reshape(array.shape), labels.tolist()
        arrays[key], entries[name] = array.astype(np.uint8) if array.dtype == bool else array, entry
    return arrays, {NOTE: json.dumps(entries)} if entries else {}


def unpacked(stored: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Array]:
    """Return the details among a file's entries. A table has complex numbers as pairs."""
    details = {}
    for name, entry in json.loads(np.asarray(stored.get(NOTE, "{}")).item()).items():
        kind, whole = np.dtype(entry["type"]), (*shape, *entry["shape"])
        array = np.asarray(stored[entry["key"]] if np.prod(whole) else ())
        if kind.kind == "c" and array.dtype.kind != "c":
            array = np.ascontiguousarray(array, np.float64).reshape(-1).view(np.complex128)
        if "labels" in entry:
            array = np.array(entry["labels"], kind)[array.astype(np.intp)]
        details[name] = np.asarray(array).astype(kind).reshape(whole)
    return details
