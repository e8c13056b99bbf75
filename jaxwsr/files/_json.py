"""JSON and JSON Lines: nested lists, objects that hold them, and tables as pandas writes them."""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr.files import _text
from jaxwsr.files._headings import heading
from jaxwsr.files._nested import field_variables, gathered, held, names_channels, within
from jaxwsr.files._variable import COMPLEX_PARTS, Array, Columns, FileError, Region, Variable

_START = re.compile(r'[\s\[]*\{\s*["}]')
_NEXT = re.compile(r"\S")
_OUTER = (
    "its outer names are read as columns, as pandas writes them; if they are the rows of a matrix, "
    "pass `transposed=True`"
)


def is_json(path: Path, start: str) -> bool:
    """Tell JSON by its start. Numbers in brackets alone may as well be from Python or MATLAB."""
    is_named = path.suffix.lower() in (".json", ".jsonl")
    return bool(_START.match(start)) or (is_named and start.lstrip().startswith("["))


def json_variables(path: Path, columns: Columns) -> list[Variable]:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise FileError(
                path, f"has a name twice in the object that begins with {pairs[0][0]!r}"
            )
        return found

    text, values, end = _text.content(path), [], 0
    decoder = json.JSONDecoder(object_pairs_hook=once_each, parse_int=float)
    while start := _NEXT.search(text, end):
        value, end = decoder.raw_decode(text, start.start())
        values.append(value)
    return arrays_in(path, "", values if len(values) > 1 else values[0], columns)


def arrays_in(path: Path, name: str, value: Any, columns: Columns = None) -> list[Variable]:
    """Find the arrays in nested lists and dicts."""
    if (array := _numbers(value)) is not None:
        return [held(path, name, array)]
    if (fields := _as_table(value, columns)) is not None:
        found = field_variables(path, fields, columns)
        if isinstance(value, dict) and all(isinstance(item, dict) for item in value.values()):
            found = [_with_outer_doubt(variable) for variable in found]
        return within(name, found)
    if isinstance(value, dict):
        vectors = {key: item for key, item in value.items() if isinstance(item, list)}
        fields = _as_table(vectors, columns) or {}
        found = field_variables(path, fields, columns)
        others = (item for item in value.items() if item[0] not in fields)
        return within(name, found + [v for item in others for v in arrays_in(path, *item, columns)])
    if not isinstance(value, list) or not any(isinstance(item, list | dict) for item in value):
        return []
    cells = [arrays_in(path, "", item, columns) for item in value]
    found = gathered(name, (len(value),), cells)
    if all(isinstance(item, list) for item in value) and any(len(v.shape) == 1 for v in found):

        def refuse(_: Region) -> Array:
            raise FileError(path, f"the rows of {ragged} differ in length, or hold text")

        ragged = Variable(path, name, (len(value), max(map(len, value))), refuse)
        return [ragged]
    return found


def _with_outer_doubt(variable: Variable) -> Variable:
    is_unlabelled = len(set(variable.shape)) == 1 and not variable.rows_are
    return dataclasses.replace(variable, doubt=_OUTER) if is_unlabelled else variable


def _numbers(value: Any) -> Array | None:
    """Return the array that a value is, with NaN for null. Complex numbers may be text or pairs."""
    if isinstance(value, dict):
        names = sorted(value, key=lambda name: not name.lower().startswith("r"))
        if tuple(name.lower() for name in names) not in COMPLEX_PARTS:
            return None
        real, imag = (_numbers(value[name]) for name in names)
        if real is None or imag is None or real.shape != imag.shape:
            return None
        return np.asarray(real + 1j * imag)
    if value is None or isinstance(value, str):
        return None
    try:
        return np.array(value, float)
    except (TypeError, ValueError):
        if isinstance(value, complex):
            return np.array(value)
    items: list[Array] = []
    for item in value:
        found = _numbers(_text.number(item) if isinstance(item, str) else item)
        if found is None or (items and found.shape != items[0].shape):
            return None
        items.append(found)
    return np.array(items)


def _as_table(value: Any, columns: Columns) -> dict[str, Array] | None:
    """Return the columns of records, of lists under names, or of pandas's other forms."""
    is_frame = False
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        names = list(dict.fromkeys(name for item in value for name in item))
        value, is_frame = {name: [item.get(name) for item in value] for name in names}, True
    elif not isinstance(value, dict) or not value:
        return None
    elif {"columns", "data"} <= value.keys() <= {"columns", "data", "index"}:
        names = [f"{name:g}" if isinstance(name, float) else name for name in value["columns"]]
        index = {"": value["index"]} if "index" in value else {}
        data = map(list, zip(*value["data"], strict=True))
        value, is_frame = index | dict(zip(names, data, strict=True)), True
    elif all(isinstance(item, dict) for item in value.values()):
        rows = list(next(iter(value.values())))
        if any(item.keys() != set(rows) for item in value.values()):
            return None
        value = {"": rows} | {name: [item[row] for row in rows] for name, item in value.items()}
        is_frame = all(heading(row).indices for row in rows)
    lists = {name: item for name, item in value.items() if isinstance(item, list)}
    if len(lists) < len(value) or len(set(map(len, lists.values()))) > 1:
        return None
    if any(isinstance(cell, list | dict) for item in lists.values() for cell in item):
        return None
    if not (is_frame or columns or names_channels(list(lists))):
        return None
    numbers = {name: _numbers(item) for name, item in lists.items()}
    return {name: np.array(lists[name], str) if a is None else a for name, a in numbers.items()}
