"""Where each row of a table belongs, as its index columns and labels say."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxwsr.files._headings import family, heading, numbers_in
from jaxwsr.files._table import Column, NumberTable, is_count, is_small_matrix, is_whole
from jaxwsr.files._variable import Array, FileError

LINK_ROLES = ("rx", "tx", "link")
# Columns that nothing names are indices if their rows fill this share of a grid.
_NEARLY_FULL = 0.75
# More rows than this hardly ever fill a grid by chance.
_CHANCE_ROWS = 16


class RowKey(NamedTuple):
    """An axis along which the rows run.

    Attributes:
        role: ``"batch"``, one of `LINK_ROLES`, or empty if it is not known.
        columns: Those that give it. With none, it follows from the order of the rows.
        labels: What each position on the axis is called.
        codes: Each row's position.
    """

    role: str
    columns: tuple[Column, ...]
    labels: Array
    codes: Array

    @property
    def size(self) -> int:
        return len(self.labels)


def index_keys(table: NumberTable, chosen: Sequence[Column]) -> list[RowKey]:
    """Return a key for each column that numbers or labels the rows, apart from the chosen ones."""
    numeric = [column for column in table.columns if not column.is_text]
    has_header = any(column.name for column in numeric)
    indices = [column for column in numeric if has_header and column.heading.is_index]
    named = {column.place for column in indices if column.fault or is_whole(column.values)}
    is_all_whole = table.may_be_titled and all(is_whole(column.values) for column in numeric)
    if is_all_whole and numeric[0].place not in named:
        named.clear()  # A word such as "user" in a title happens to stand above whole gains.
    # However much they look like indices, some column holds the values.
    plain = [column for column in numeric if column.place not in named]
    reserved = {column.place for column in chosen or (plain or numeric)[-1:]}
    free = [column for column in table.columns if column.place not in reserved]
    keys = {c.place: _key(table, c) for c in free if c.is_text or c.place in named}
    if {"rx", "tx"} <= {key.role for key in keys.values()}:
        others = [c for c in free if c.place not in keys and c.heading.role != "gain"]
        return _with_needed(table, [*keys.values()], others)
    if grid := _unnamed_grid(table, free, keys):
        keys |= {key.columns[0].place: key for key in grid}
    elif numeric[0].place not in {*reserved, *keys} and _counts_rows(
        numeric, has_header or bool(table.overhead)
    ):
        keys[numeric[0].place] = _key(table, numeric[0])
    return [keys[place] for place in sorted(keys)]


def axes(keys: Sequence[RowKey], height: int, width: int) -> list[RowKey]:
    """Return the keys that span the rows, batch first. A matrix would have this width."""
    if grid := [key for key in keys if key.role == "grid"]:
        return [key._replace(role=_grid_role(key.columns[0])) for key in grid]
    links = [key for key in keys if key.role in LINK_ROLES]
    if {"rx", "tx"} <= {key.role for key in links}:
        ends = {key.role: key for key in reversed(links) if key.role != "link"}
        links = sorted(ends.values(), key=lambda key: key.columns[0].place)
    else:
        links = [key for key in links[-1:] if key.size > 1]
    counters = [key for key in keys if key.role in ("batch", "counter")]
    repeating = [key for key in counters if 1 < key.size < height]
    if not links and len(repeating) == 1 and (stack := _stacked(repeating[0], width)):
        return stack
    if links:
        if _distinct(links) == height:
            return links
        return [*(_batch_axes(repeating) or [_occurrences("batch", links)]), *links]
    if len(repeating) > 1 and _distinct(repeating) == height == _cells(repeating):
        return _batch_axes(repeating)
    distinct = [key for key in counters if key.size == height]
    if not distinct:
        return [RowKey("", (), np.arange(height), np.arange(height))]
    key = max(distinct, key=lambda key: key.role == "batch")
    role = "batch" if key.role == "batch" else ""
    return [RowKey(role, key.columns, key.labels[key.codes], np.arange(height))]


def row_order(table: NumberTable, keys: Sequence[RowKey]) -> Array:
    """Return the row for each position of the keys' grid, which must have exactly one."""

    def refuse(codes: Array, problem: str) -> None:
        place = ", ".join(
            f"{key.columns[0] if key.columns else 'repeat'} {key.labels[code]}"
            for key, code in zip(keys, codes, strict=True)
        )
        raise FileError(table.path, problem.format(place))

    rows = np.lexsort([key.codes for key in reversed(keys)])
    found = np.stack([key.codes[rows] for key in keys], 1)
    repeated = (found[1:] == found[:-1]).all(1)
    if repeated.any():
        refuse(found[repeated.argmax()], "has several rows for {}; keep one")
    shape = [key.size for key in keys]
    if len(rows) < math.prod(shape):
        wanted = np.stack(np.unravel_index(np.arange(len(rows) + 1), shape), 1)
        first = np.append((found != wanted[:-1]).any(1), True).argmax()
        refuse(wanted[first], "has no row for {}; each needs one, even for a gain of 0")
    return rows


def is_numbering(values: Array, width: int) -> bool:
    """Tell whether these count the rows, or else the matrices of this width or their links."""
    if is_count(values) or len(values) % width:
        return is_count(values)
    blocks = values.reshape(-1, width)
    return any(is_count(run[0]) and (run == run[0]).all() for run in (blocks, blocks.T))


def _key(table: NumberTable, column: Column) -> RowKey:
    if column.fault:
        raise FileError(table.path, column.fault[1])
    role = column.heading.role if column.heading.is_index else ""
    if not column.is_text:
        values = column.values.real
        labels, codes = np.unique(values.astype(int) if is_whole(values) else values, False, True)
        return RowKey(role, (column,), labels, codes)
    # A merged cell has its text in the first of its rows.
    filled = np.maximum.accumulate(np.where(column.values != "", np.arange(len(column.values)), 0))
    labels, first, codes = np.unique(column.values[filled], True, True)
    names = labels.tolist()
    one = heading(names[0])
    is_numbered = bool(one.indices) and len(set(map(family, names))) == 1
    if is_numbered and len(names) > 1 and role not in ("rx", "tx"):
        role = one.role if one.role in (*LINK_ROLES, "batch") else role or "counter"
    elif not column.name:
        role = ""
    ranks = [*map(numbers_in, names)] if is_numbered else first.tolist()
    order = sorted(range(len(names)), key=ranks.__getitem__)
    return RowKey(role, (column,), labels[order], np.argsort(order)[codes])


def _grid_role(column: Column) -> str:
    role = column.heading.role
    return role if role in (*LINK_ROLES, "batch") else ""


def _with_needed(table: NumberTable, keys: list[RowKey], others: list[Column]) -> list[RowKey]:
    """Add columns of any name, such as an SNR, for as long as they tell whole matrices apart."""
    height = len(keys[0].codes)
    entries = _cells([key for key in keys if key.role in ("rx", "tx")])
    unnamed = [key for key in keys if not key.role]
    # The row numbers of joined tables repeat, but do not number matrices.
    keys = [
        key._replace(role="") if key.role == "counter" and key.size * entries > 2 * height else key
        for key in keys
        if key.role
    ]
    for key in *unnamed, *(_key(table, column) for column in others if not column.fault):
        is_needed = _distinct([known for known in keys if known.role]) < height
        if is_needed and key.size > 1 and not (np.bincount(key.codes) % entries).any():
            keys.append(key._replace(role="batch"))
        elif key.columns[0].is_text:
            keys.append(key)
    return sorted(keys, key=lambda key: key.columns[0].place)


def _unnamed_grid(table: NumberTable, free: list[Column], known: dict[int, RowKey]) -> list[RowKey]:
    """Return the leading columns, if they run through all combinations of their values."""
    keys: list[RowKey] = []
    height, width = len(table.columns[0].values), len(table.columns)
    for column in free:
        if column.heading.indices or not (column.is_text or is_whole(column.values)):
            break
        if column.heading.role == "gain":
            break
        keys.append((known.get(column.place) or _key(table, column))._replace(role="grid"))
    counters = [key._replace(role="counter") for key in keys if key.size in (1, height)]
    grid = [key for key in keys if 1 < key.size < height]
    columns = [key.columns[0] for key in grid]
    if len(grid) < 2 or all(column.name and column.heading.is_index for column in columns):
        return []
    if height <= width and table.columns[-1].heading.role != "gain":
        return []
    if not any(column.name or column.is_text for column in (*columns, table.columns[-1])):
        may_be_flat = math.isqrt(width) ** 2 == width and len(keys) < width - 1
        if may_be_flat or not all(is_count(key.labels) for key in grid):
            return []
    numeric = [column for column in table.columns if not column.is_text]
    are_whole = all(is_whole(c.values) and c.heading.role != "gain" for c in numeric)
    if are_whole and _may_be_chance(grid):
        return []
    is_full = _distinct(grid) >= _NEARLY_FULL * max(height, _cells(grid))
    return counters + grid if is_full else []


def _may_be_chance(grid: list[RowKey]) -> bool:
    """Tell whether gains that are small whole numbers may just happen to look like this grid."""
    height = len(grid[0].codes)
    if _distinct(grid) < height:
        return True
    is_sorted = any((np.diff(_combined(keys)) > 0).all() for keys in (grid, grid[::-1]))
    return height <= _CHANCE_ROWS and not is_sorted


def _counts_rows(numeric: list[Column], has_header: bool) -> bool:
    """Tell whether the first column only counts the rows, or the matrices that they make."""
    first, *others = numeric
    height = len(first.values)
    if not others or not is_whole(first.values):
        return False
    if first.heading.words and first.heading.family == others[0].heading.family:
        return False
    if height < 3 or is_small_matrix(height, len(numeric)):
        return False
    if not has_header and all(is_whole(column.values) for column in others):
        return False
    return is_numbering(first.values.real, len(others))


def _stacked(key: RowKey, width: int) -> list[RowKey]:
    """Return two axes if a counter marks square blocks of rows, or one column's runs."""
    counts = np.bincount(key.codes)
    if (counts != counts[0]).any():
        return []
    if (counts[0] == width and (key.codes[::width] == key.codes.reshape(-1, width).T).all()) or (
        width == 1 and key.role == "batch"
    ):
        return [key._replace(role="batch"), _occurrences("link", [key])]
    is_cycle = (key.codes.reshape(-1, key.size) == np.arange(key.size)).all()
    if key.role == "counter" and key.size == width and is_cycle:
        return [_occurrences("batch", [key]), key._replace(role="link")]
    return []


def _batch_axes(keys: Sequence[RowKey]) -> list[RowKey]:
    """Return an axis for each key if all their combinations occur, and else one for all."""
    if keys and _distinct(keys) < _cells(keys):
        _, first, codes = np.unique(_combined(keys), True, True)
        columns = tuple(column for key in keys for column in key.columns)
        return [RowKey("batch", columns, keys[0].labels[keys[0].codes[first]], codes)]
    return [key._replace(role="batch") for key in keys]


def _occurrences(role: str, keys: Sequence[RowKey]) -> RowKey:
    """Return the axis that counts how often a row's labels have stood above it."""
    combined = _combined(keys)
    rows = np.argsort(combined, kind="stable")
    codes = np.empty_like(rows)
    codes[rows] = np.arange(len(rows)) - np.searchsorted(combined[rows], combined[rows])
    return RowKey(role, (), np.arange(1, codes.max() + 2), codes)


def _combined(keys: Sequence[RowKey]) -> Array:
    """Number the combinations of labels that occur, in their order."""
    combined = keys[0].codes
    for key in keys[1:]:
        combined = np.unique(combined * key.size + key.codes, return_inverse=True)[1]
    return combined


def _distinct(keys: Sequence[RowKey]) -> int:
    return int(_combined(keys).max()) + 1


def _cells(keys: Sequence[RowKey]) -> int:
    return math.prod(key.size for key in keys)
