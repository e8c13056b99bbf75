"""Which columns of a table belong together, and in what order, as their headings say."""

import fnmatch
import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from jaxwsr.files._headings import complex_part
from jaxwsr.files._table import Column, Table, is_count
from jaxwsr.files._variable import FileError, listing


class ColumnGroup(NamedTuple):
    """Columns that hold one quantity, in the order that the numbers in their names give.

    Attributes:
        shape: The axes that those numbers span.
        axes: Their roles, as for a `Variable`.
        was_sorted: Whether the columns stood in another order.
    """

    columns: list[Column]
    shape: tuple[int, ...]
    axes: tuple[str, ...]
    was_sorted: bool = False

    @property
    def is_family(self) -> bool:
        """Whether the names differ only in their numbers."""
        return len({column.heading.family for column in self.columns}) == 1

    @property
    def role(self) -> str:
        roles = {column.heading.role for column in self.columns}
        return roles.pop() if len(roles) == 1 else ""

    @property
    def name(self) -> str:
        if len(self.columns) == 1:
            return self.columns[0].name
        return "_".join(re.findall(r"[^\W\d_]+", self.columns[0].name)) if self.is_family else ""

    def __str__(self) -> str:
        if len(self.columns) > 2 and self.is_family:
            return f"{self.columns[0]} to {self.columns[-1]}"
        return listing(self.columns)


def select(table: Table, wanted: str | Sequence[str]) -> list[Column]:
    """Return the columns for names, numbers from 1, patterns such as ``g*`` and ranges ``a:b``."""
    by_name = {column.name: column for column in table.columns if not column.name.isdecimal()}
    by_name |= {str(column.place): column for column in table.columns}
    by_name = {column.name: column for column in table.columns} | by_name
    chosen: list[Column] = []
    # A comma in brackets belongs to a name, such as g(1,2).
    items = re.split(r",(?![^(\[]*[)\]])", wanted) if isinstance(wanted, str) else wanted
    for item in map(str.strip, items):
        first, _, last = (item, "", item) if item in by_name else item.partition(":")
        if first and last and {first, last} <= by_name.keys():
            places = range(by_name[first].place, by_name[last].place + 1)
            found = [column for column in table.columns if column.place in places]
        else:
            found = [column for column in table.columns if fnmatch.fnmatchcase(column.name, item)]
        if not found:
            problem = f"has no column {item!r}, only {listing(table.columns, 20)}"
            raise FileError(table.path, problem)
        chosen += found
    for column in chosen:
        if column.is_text or chosen.count(column) > 1:
            problem = "holds text" if column.is_text else "is named twice"
            raise FileError(table.path, f"{column} {problem}, among the columns {wanted!r}")
    return chosen


def with_parts_joined(columns: list[Column]) -> list[Column]:
    """Make one complex column of each pair such as ``h12_re`` and ``h12_im``."""
    parts = {part: column for column in columns if (part := complex_part(column.name))}
    joined = {column.place: column for column in columns}
    for (name, is_real), real in parts.items():
        if is_real and (imag := parts.get((name, False))):
            values = real.values + 1j * imag.values
            joined[real.place] = Column(real.place, name or "h", values, real.fault or imag.fault)
            del joined[imag.place]
    return list(joined.values())


def grouped(columns: list[Column], *, is_long: bool) -> list[ColumnGroup]:
    """Set apart each quantity that is known by its name. All other columns stay together."""
    families: dict[object, list[Column]] = defaultdict(list)
    counts = Counter((column.heading.family, len(column.heading.indices)) for column in columns)
    # In a, b, ..., n, or in noise_ann and noise_bob, no one column is set apart.
    is_alike = (
        all(len(column.name) == 1 for column in columns)
        or len({re.sub(r"_[^\W\d]+$", "", c.name) for c in columns}) == 1
    )
    for column in columns:
        found = column.heading
        is_numbered = found.indices and counts[found.family, len(found.indices)] > 1
        is_known = found.role in ("side", "position") or (found.is_index and column.name)
        is_apart = is_long or is_numbered or (is_known and not is_alike)
        families[found.family if is_apart else None].append(column)
    return [*map(ordered, families.values())]


def ordered(columns: list[Column]) -> ColumnGroup:
    """Return these columns as one group."""
    group, first = ColumnGroup(columns, (len(columns),), ("",)), columns[0].heading
    if not group.is_family or not first.indices:
        return group
    written = [column.heading.indices for column in columns]
    indices = grid_of(written) or [tuple(map(int, numbers)) for numbers in written]
    shape = tuple(len(set(axis)) for axis in zip(*indices, strict=True))
    if not len(set(indices)) == len(indices) == math.prod(shape):
        return group
    axes = ("entry",) * len(shape) if len(shape) > 1 else ("",)
    if len(first.members) in (len(shape), 2) and len(first.members) <= len(shape):
        axes = first.members + axes[len(first.members) :]
    order = sorted(range(len(columns)), key=indices.__getitem__)
    if len(shape) == 1 and not (axes[0] or is_count([indices[at][0] for at in order])):
        return group
    return ColumnGroup([columns[at] for at in order], shape, axes, order != sorted(order))


def grid_of(written: Sequence[tuple[str, ...]]) -> list[tuple[int, ...]]:
    """Take apart indices that run together, as in ``g12``, if they fill a grid."""
    runs = ["".join(numbers) for numbers in written if len(numbers) == 1]
    if len(runs) < max(len(written), 4):
        return []
    side = math.isqrt(len(runs))
    # From 10 links on, g111 may stand for two entries, and only the order tells which.
    for start, step in itertools.product((1, 0), (1, -1)):
        square = [x[::step] for x in itertools.product(range(start, start + side), repeat=2)]
        if runs == ["".join(map(str, entry)) for entry in square]:
            return square
    if len({*map(len, runs)}) > 1 or is_count(sorted(map(int, runs))):
        return []
    for digits in 1, 2, 3:
        found = [tuple(int(x[at : at + digits]) for at in range(0, len(x), digits)) for x in runs]
        axes = [sorted(set(axis)) for axis in zip(*found, strict=True)]
        is_grid = len(axes) > 1 and all(map(is_count, axes))
        if is_grid and sorted(found) == [*itertools.product(*axes)]:
            return found
    return []
