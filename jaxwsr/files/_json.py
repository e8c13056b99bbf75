"""JSON and JSON Lines: nested lists, objects that hold them, and tables as pandas writes them."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr.files._headings import heading
from jaxwsr.files._nested import COMPLEX_PARTS, UNIT_NAMES, Contents, gathered, within
from jaxwsr.files._table import table_of
from jaxwsr.files._variable import Array, FileError, Region, Variable, held


def is_json(path: Path, start: str) -> bool:
    """Tell JSON by its start. Numbers in brackets alone may as well be from Python or MATLAB."""
    return bool(re.match(r'[\s\[]*\{\s*["}]', start)) or (
        path.suffix.lower() in (".json", ".jsonl") and bool(re.search(r"[\[{]", start))
    )


def json_contents(path: Path, text: str) -> Contents:
    def as_object(pairs: list[tuple[str, Any]]) -> Any:
        if len(found := dict(pairs)) < len(pairs):
            raise FileError(
                path, f"has a name twice in the object that begins with {pairs[0][0]!r}"
            )
        names = sorted(found, key=lambda name: not name.lower().startswith("r"))
        if tuple(map(str.lower, names)) in COMPLEX_PARTS:
            return (
                np.array(found[names[0]], float) + 1j * np.array(found[names[1]], float)
            ).tolist()
        return found

    # Values on lines of their own become the items of a list.
    items = re.sub(r"(?<=[\]}])(?=\s*\n\s*[\[{])", ",", text)
    values = json.loads(f"[{items}]", object_pairs_hook=as_object)
    return contents(path, values if len(values) > 1 else values[0])


def contents(path: Path, value: Any, *, is_item: bool = False) -> Contents:
    """Find the arrays and tables in nested lists and dicts. A list's items hold only arrays."""
    if (array := _numbers(value)) is not None:
        return [held(path, "", array)]
    fields, is_nested = ({}, False) if is_item else _columns(value)
    found: Contents = [table_of(path, "", fields, may_be_turned=is_nested)] if fields else []
    if isinstance(value, dict):
        for name in () if fields and "columns" in value else (x for x in value if x not in fields):
            found += within(name, contents(path, value[name], is_item=is_item))
        unit = " ".join(str(value[name]) for name in UNIT_NAMES if name in value)
        return within("", found, caption=re.sub("['{}]", " ", unit)) if unit else found
    if found or not isinstance(value, list) or not any(isinstance(x, list | dict) for x in value):
        return found
    cells = [contents(path, item, is_item=True) for item in value]
    found = gathered((len(value),), cells)
    if all(isinstance(item, list) for item in value) and any(len(x.shape) == 1 for x in found):

        def refuse(_: Region) -> Array:
            raise FileError(path, f"the rows of {ragged} differ in length, or hold text")

        ragged = Variable(path, "", (len(value), max(map(len, value))), refuse)
        return [ragged]
    return found


def _numbers(value: Any) -> Array | None:
    """Return the array that a value is, with NaN for null. Numbers may be written as text."""
    if value is not None and not isinstance(value, dict):
        for kind in float, complex:
            with suppress(TypeError, ValueError):
                return np.array(value, kind)
    return None


def _columns(value: Any) -> tuple[dict[str, Array], bool]:
    """Return the columns of a table in any form of pandas, and whether it is nested objects."""
    items = [*value.values()] if isinstance(value, dict) else value
    is_nested = isinstance(items, list) and {*map(type, items)} == {dict}
    if is_nested and isinstance(value, list):
        names = dict.fromkeys(name for item in items for name in item)
        value, is_nested = {name: [item.get(name) for item in items] for name in names}, False
        if any(isinstance(cell, list | dict) for item in items for cell in item.values()):
            return {}, False
    elif is_nested and all(item.keys() == items[0].keys() for item in items):
        value = {"": [*items[0]]} | {
            name: [x[row] for row in items[0]] for name, x in value.items()
        }
        if not all(heading(row).indices for row in value[""]):
            return {}, False
    elif not isinstance(value, dict):
        return {}, False
    elif {"columns", "data"} <= value.keys() <= {"columns", "data", "index"}:
        data = zip(
            map(str, value["columns"]), map(list, zip(*value["data"], strict=True)), strict=True
        )
        value = {"": value["index"], **dict(data)} if "index" in value else dict(data)
    lists = {
        name: item
        for name, item in value.items()
        if isinstance(item, list) and not any(isinstance(cell, list | dict) for cell in item)
    }
    if len(lists) < 2 or len({*map(len, lists.values())}) > 1:
        return {}, False
    numbers = {name: _numbers(item) for name, item in lists.items()}
    return {
        name: np.array(lists[name], str) if x is None else x for name, x in numbers.items()
    }, is_nested
