"""Results as CSV: a header, then a row for each instance.

The settings and the versions fill the last columns of the first row, so that the file stays a plain
table. Notes are JSON objects: users' text never begins a cell, and so is never a formula.
"""

import array
import csv
import io
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxwsr._core.table import columns_of
from jaxwsr.files import _text
from jaxwsr.files._variable import Array, FileError

# The settings that a sweep's first axis may run over.
LEVELS = ("snr_db", "swept_power")
_NOTES = (
    "format_version",
    "jaxwsr_version",
    "method",
    "settings",
    "details",
    "batch_shape",
    "channels",
)
_ROWS_AT_ONCE = 4096


def write(stream: IO[bytes], arrays: dict[str, Array], notes: dict[str, Any]) -> None:
    shape = arrays["value"].shape
    count = math.prod(shape)
    columns: dict[str, Array] = {"instance": np.arange(count)}
    columns |= {x: np.repeat(arrays[x], count // arrays[x].size) for x in LEVELS if x in arrays}
    fields = {name: values for name, values in arrays.items() if name not in LEVELS}
    columns |= columns_of(fields, shape)
    write_columns(stream, columns, notes | {"batch_shape": str(list(shape))})


def write_columns(stream: IO[bytes], columns: dict[str, Array], notes: dict[str, Any]) -> None:
    def rows(start: int) -> Any:
        parts = (column[start : start + _ROWS_AT_ONCE].tolist() for column in columns.values())
        return zip(*parts, strict=True)

    starts = range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE)
    body = itertools.chain.from_iterable(map(rows, starts))
    names = [name for name in _NOTES if name in notes]
    wrapper = io.TextIOWrapper(stream, encoding="utf-8", newline="", write_through=True)
    writer = csv.writer(wrapper)
    writer.writerow([*columns, *names])
    writer.writerow([*next(body), *(notes[name] for name in names)])
    writer.writerows(row + ("",) * len(names) for row in body)
    wrapper.detach()


def read(path: Path) -> dict[str, Any]:
    """Return the arrays and the notes, in the instances' order even if the rows were sorted."""
    with _text.opened(path) as stream:
        line = next((x for x in itertools.islice(stream, 2) if "jaxwsr_version" in x), "")
        stream.seek(0)
        rows = (row for row in _text.split(stream, _text.mark_in(line)) if any(row[1][1:]))
        return _stored(path, rows) if line else {}


def _stored(path: Path, rows: Iterator[_text.Row]) -> dict[str, Any]:
    _, header = next(rows)
    names = [name for name in header if name not in (*_NOTES, "status")]
    stored: dict[str, Any] = {}
    numbers, statuses = array.array("d"), []
    for line, cells in rows:
        if len(cells) != len(header):
            raise FileError(path, f"line {line} is truncated or damaged")
        row = dict(zip(header, cells, strict=True))
        if row["jaxwsr_version"]:
            stored = {name: row[name] for name in _NOTES if name in row}
        statuses.append(row["status"])
        numbers.extend(float(row[name].replace(",", ".")) for name in names)

    table = np.frombuffer(numbers).reshape(-1, len(names))
    stored["batch_shape"] = list(map(int, re.findall(r"\d+", stored["batch_shape"])))
    instance = table[:, names.index("instance")]
    order = np.argsort(instance)
    count = math.prod(stored["batch_shape"])
    if len(order) != count or (instance[order] != np.arange(count)).any():
        raise FileError(path, f"does not have one row for each of its {count:,} instances")
    fields = np.array([re.sub(r"_\d+$", "", name) for name in names])
    stored |= {str(field): table[:, fields == field][order] for field in np.unique(fields)}
    return stored | {"status": np.array(statuses)[order]}
