"""JSON and JSON Lines: nested lists, objects that hold them, and tables as pandas writes them."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr.files._headings import heading
from jaxwsr.files._nested import COMPLEX_PARTS, UNIT_NAME, Contents, gathered, with_units, within
from jaxwsr.files._table import Table, table_of
from jaxwsr.files._variable import Array, FileError, Region, Variable, held


def is_json(path: Path, start: str) -> bool:
    """Tell JSON by its start. Numbers in brackets alone may as well be from Python or MATLAB."""
    return bool(re.match(r'[\s\[]*\{\s*["}]', start)) or (
        path.suffix.lower() in (".json", ".jsonl") and bool(re.search(r"[\[{]", start))
    )


def json_contents(path: Path, text: str) -> Contents:
    def as_object(pairs: list[tuple[str, Any]]) -> Any:
        if len(found := dict(pairs)) < len(pairs):
            raise FileError(path, f"has a name twice in the object that has {pairs[0][0]!r}")
        names = sorted(found, key=lambda name: not name.lower().startswith("r"))
        if tuple(map(str.lower, names)) in COMPLEX_PARTS:
            real, imag = (np.array(found[name], float) for name in names)
            return (real + 1j * imag).tolist()
        return found

    # Values on lines of their own become the items of a list.
    items = re.sub(r"(?<=[\]}])(?=\s*\n\s*[\[{])", ",", text)
    values = json.loads(f"[{items}]", object_pairs_hook=as_object)
    return contents(path, values if len(values) > 1 else values[0])


def contents(path: Path, value: Any, *, is_item: bool = False) -> Contents:
    """Find the arrays and tables in nested lists and dicts. A list's items hold only arrays."""
    if (array := _numbers(value)) is not None:
        return [held(path, "", array)]
    table = None if is_item else _table(path, value)
    found: list[Variable | Table] = [table] if table else []
    if isinstance(value, dict):
        taken = {column.name for column in table.columns} if table else set()
        for name in () if table and _is_split(value) else (x for x in value if x not in taken):
            found += within(name, contents(path, value[name], is_item=is_item))
        texts = (name for name in value if UNIT_NAME.fullmatch(name))
        return with_units(found, {x: str(value[x]) for x in texts if _numbers(value[x]) is None})
    if found or not isinstance(value, list) or _is_flat(value):
        return found
    arrays = gathered((len(value),), [contents(path, item, is_item=True) for item in value])
    if all(isinstance(item, list) for item in value) and any(len(x.shape) == 1 for x in arrays):

        def refuse(_: Region) -> Array:
            raise FileError(path, f"the rows of {ragged} differ in length, or hold text")

        ragged = Variable(path, "", (len(value), max(map(len, value))), refuse)
        return [ragged]
    return arrays


def _numbers(value: Any) -> Array | None:
    """Return the array that a value is, with NaN for null. Numbers may be written as text."""
    if value is not None and not isinstance(value, dict):
        for kind in float, complex:
            with suppress(TypeError, ValueError):
                return np.array(value, kind)
    return None


def _table(path: Path, value: Any) -> Table | None:
    """Return the table that a value is, in any of the forms that pandas writes."""
    items = [*value.values()] if isinstance(value, dict) else value
    has_objects = isinstance(items, list) and {*map(type, items)} == {dict}
    is_nested = has_objects and isinstance(value, dict)
    if has_objects and not is_nested:  # An object for each row.
        if not all(_is_flat(item.values()) for item in items):
            return None
        names = dict.fromkeys(name for item in items for name in item)
        value = {name: [item.get(name) for item in items] for name in names}
    elif is_nested:  # An object for each column, or for each row.
        rows = items[0].keys()
        if any(item.keys() != rows for item in items) or not all(heading(x).indices for x in rows):
            return None
        value = {"": [*rows]} | {name: [x[row] for row in rows] for name, x in value.items()}
    elif not isinstance(value, dict):
        return None
    elif _is_split(value):
        columns = map(list, zip(*value["data"], strict=True))
        index = {"": value["index"]} if "index" in value else {}
        value = index | dict(zip(map(str, value["columns"]), columns, strict=True))
    lists = {name: x for name, x in value.items() if isinstance(x, list) and _is_flat(x)}
    if len(lists) < 2 or len({*map(len, lists.values())}) > 1:
        return None
    numbers = {name: _numbers(item) for name, item in lists.items()}
    fields = {name: np.array(lists[name], str) if x is None else x for name, x in numbers.items()}
    return table_of(path, "", fields, may_be_turned=is_nested)


def _is_split(value: dict[str, Any]) -> bool:
    return {"columns", "data"} <= value.keys() <= {"columns", "data", "index"}


def _is_flat(items: Iterable[Any]) -> bool:
    return not any(isinstance(item, list | dict) for item in items)
