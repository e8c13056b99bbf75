"""Where each row of a table belongs, as its index columns and labels say."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxwsr.files._headings import MEMBERS, heading, natural
from jaxwsr.files._table import Column, Table, is_count
from jaxwsr.files._variable import Array, FileError


class RowKey(NamedTuple):
    """An axis along which the rows run.

    Attributes:
        role: As for an axis of a `Variable`, or ``"counter"``.
        column: The one that gives it. With none, it follows from the order of the rows.
        labels: What each position on the axis is called.
        codes: Each row's position.
    """

    role: str
    column: Column | None
    labels: Array
    codes: Array

    @property
    def size(self) -> int:
        return len(self.labels)


def index_keys(table: Table, free: list[Column]) -> list[RowKey]:
    """Return a key for each of these columns that numbers or labels the rows."""
    has_header, height = any(c.name for c in table.columns), len(table.columns[0].values)
    numeric = [column for column in table.columns if not column.is_text]
    named = [c for c in numeric if has_header and c.heading.is_index and (c.fault or c.is_whole)]
    # However much they look like indices, some column holds the values.
    values = [column for column in numeric if column not in named] or numeric[-1:]
    keys = [key_of(table, c) for c in free if c.is_text or (c in named and c is not values[-1])]
    is_told = any(key.role in MEMBERS for key in keys) or _distinct(keys) == height
    may_be_gains = height == len(values) or all(column.is_whole for column in values)
    if is_told or height < 3 or (len(free) == len(table.columns) and may_be_gains):
        return keys
    # Leading columns with no telling name count if they run through all combinations of numbers.
    loose = itertools.takewhile(lambda c: c.is_whole and not c.heading.indices, values)
    grid = [key_of(table, column) for column in loose if column in free]
    grid = [*itertools.takewhile(lambda key: is_count(key.labels), grid)]
    for count in range(1, len(grid) + 1):
        found = [key for key in keys if key.size > 1] + grid[:count]
        if _distinct(found) == height == _cells(found):
            return keys + grid[:count]
    return keys + [key for key in grid[:1] if period(key) == len(values) - 1]


def key_of(table: Table, column: Column) -> RowKey:
    if column.fault:
        raise FileError(table.path, column.fault[1])
    role = column.heading.role if column.heading.is_index else ""
    if not column.is_text:
        labels, codes = np.unique(column.values.real, return_inverse=True)
        return RowKey(role, column, labels.astype(int) if column.is_whole else labels, codes)
    # A merged cell has its text in the first of its rows.
    filled = np.maximum.accumulate(np.where(column.values != "", np.arange(len(column.values)), 0))
    labels, first, codes = np.unique(column.values[filled], True, True)
    ranks, one = first.tolist(), heading(labels[0])
    if one.indices and len({tuple(text for text, _ in natural(x)) for x in labels.tolist()}) == 1:
        ranks = [*map(natural, labels.tolist())]
        if role not in ("rx", "tx") and len(labels) > 1:
            role = one.role if one.role in (*MEMBERS, "batch") else role or "counter"
    elif not column.name:
        role = ""
    order = sorted(range(len(labels)), key=ranks.__getitem__)
    return RowKey(role, column, labels[order], np.argsort(order)[codes])


def row_axes(keys: list[RowKey], spare: list[RowKey], height: int, width: int) -> list[RowKey]:
    """Return the keys that span the rows, batch first.

    Args:
        keys: From `index_keys`.
        spare: Columns such as an SNR, which count only where they tell whole channels apart.
        height: The number of rows.
        width: That of a square matrix, if the columns may be one side of it.
    """
    repeating = [key for key in keys if 1 < key.size < height and key.role not in MEMBERS]
    members = [key for role in MEMBERS for key in keys if key.role == role]
    used = _needed([], [key for key in repeating if key.role == "batch"] + members)
    used += [key for key in members if key.size == width == 1 < len(members)]
    if own := _in_order([key for key in used if key.role in MEMBERS]):
        whole = [k for k in repeating + spare if not (np.bincount(k.codes) % _cells(own)).any()]
        batch = [key for key in _needed(used, whole) if key.role not in MEMBERS]
        if not batch and _distinct(own) < height:
            batch = [_occurrences(own)]
        return [key._replace(role="batch") for key in _joined(_in_order(batch))] + own
    grid = _needed([], [k for k in repeating if k.role or not (k.column and k.column.is_text)])
    if len(grid) > 1 and _distinct(grid) == height == _cells(grid):
        return [key._replace(role=key.role.replace("counter", "")) for key in grid]
    for key in grid[:1]:
        if key.codes[1] and key.role == "counter" and period(key) == width == key.size:
            return [_occurrences([key]), key._replace(role="entry")]
        if period(key) == width or (width == 1 and key.role == "batch"):
            return [key._replace(role="batch"), _occurrences([key])._replace(role="entry")]
    rows = np.arange(height)
    for key in sorted(keys, key=lambda key: key.role != "batch"):
        if key.size == height and key.role in ("batch", "counter"):
            role = "batch" if key.role == "batch" else ""
            return [RowKey(role, key.column, key.labels[key.codes], rows)]
    return [RowKey("", None, rows, rows)]


def row_order(table: Table, keys: Sequence[RowKey]) -> Array:
    """Return the row for each position of the keys' grid, which must have exactly one."""
    rows = np.lexsort([key.codes for key in reversed(keys)])
    found, shape = np.stack([key.codes[rows] for key in keys], 1), [key.size for key in keys]
    if (repeated := (found[1:] == found[:-1]).all(1)).any():
        codes, problem = found[repeated.argmax()], "has several rows for {}; keep one"
    elif len(rows) < math.prod(shape):
        wanted = np.stack(np.unravel_index(np.arange(len(rows) + 1), shape), 1)
        codes = wanted[np.append((found != wanted[:-1]).any(1), True).argmax()]
        problem = "has no row for {}; each needs one, even for a gain of 0"
    else:
        return rows
    place = (
        f"{k.column or 'repeat'} {k.labels[code]}" for k, code in zip(keys, codes, strict=True)
    )
    raise FileError(table.path, problem.format(", ".join(place)))


def period(key: RowKey) -> int | None:
    """Return the height of the blocks that a key numbers, or within which it counts."""
    if len(key.codes) % key.size == 0:
        runs, cycles = key.codes.reshape(key.size, -1), key.codes.reshape(-1, key.size)
        if (runs == runs[:, :1]).all():
            return runs.shape[1]
        if (cycles == np.arange(key.size)).all() and key.role != "batch":
            return key.size
    return None


def _needed(used: list[RowKey], others: list[RowKey]) -> list[RowKey]:
    """Add each key that tells more rows apart. A user's own station, say, does not."""
    for key in others:
        if _distinct([*used, key]) > _distinct(used):
            used = [*used, key]
    return used


def _in_order(keys: list[RowKey]) -> list[RowKey]:
    return sorted(keys, key=lambda key: key.column.place if key.column else 0)


def _joined(keys: list[RowKey]) -> list[RowKey]:
    """Return an axis for each key if all their combinations occur, and else one for all."""
    if _distinct(keys) == _cells(keys):
        return keys
    _, first, codes = np.unique(_combined(keys), True, True)
    return [keys[-1]._replace(labels=keys[-1].labels[keys[-1].codes[first]], codes=codes)]


def _occurrences(keys: Sequence[RowKey]) -> RowKey:
    """Return the axis that counts how often a row's labels have stood above it."""
    combined = _combined(keys)
    rows = np.argsort(combined, kind="stable")
    codes = np.empty_like(rows)
    codes[rows] = np.arange(len(rows)) - np.searchsorted(combined[rows], combined[rows])
    return RowKey("batch", None, np.arange(1, codes.max() + 2), codes)


def _combined(keys: Sequence[RowKey]) -> Array:
    """Number the combinations of labels that occur, in their order."""
    combined = keys[0].codes
    for key in keys[1:]:
        combined = np.unique(combined * key.size + key.codes, return_inverse=True)[1]
    return combined


def _distinct(keys: Sequence[RowKey]) -> int:
    return int(_combined(keys).max()) + 1 if keys else 1


def _cells(keys: Sequence[RowKey]) -> int:
    return math.prod(key.size for key in keys)
