"""Which columns of a table belong together, and in what order, as their headings say."""

import fnmatch
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from jaxwsr.files._headings import OTHER_END, Heading, complex_part, heading
from jaxwsr.files._table import Column, NumberTable, is_count
from jaxwsr.files._variable import FileError, listing


class ColumnGroup(NamedTuple):
    """Columns that hold one quantity.

    Attributes:
        axis: ``"entry"`` if their names give both indices of a matrix, ``"link"`` if each is a
            link's, and else empty.
        flattening: The order of such entries.
        rows_are: What the rows of the matrices are, if the names tell.
        was_sorted: Whether the columns stood in another order.
    """

    columns: list[Column]
    axis: str = ""
    flattening: str = "rows"
    rows_are: str | None = None
    was_sorted: bool = False

    @property
    def headings(self) -> set[Heading]:
        return {*map(heading, {column.name for column in self.columns})}

    @property
    def is_family(self) -> bool:
        """Whether the names differ only in their numbers."""
        return len({found.family for found in self.headings}) == 1

    @property
    def role(self) -> str:
        roles = {found.role for found in self.headings}
        return roles.pop() if len(roles) == 1 else ""

    @property
    def name(self) -> str:
        first = self.columns[0]
        if len(self.columns) == 1:
            return first.name
        return "_".join(re.findall(r"[^\W\d_]+", first.heading.family)) * self.is_family

    def __str__(self) -> str:
        first, last = self.columns[0], self.columns[-1]
        if len(self.columns) > 2 and self.is_family:
            return f"{first} to {last}"
        return listing(self.columns)


def select(table: NumberTable, wanted: str | Sequence[str]) -> list[Column]:
    """Return the columns for names, numbers from 1, patterns such as ``g*`` and ranges ``a:b``."""
    by_name = {str(column.place): column for column in table.columns}
    by_name |= {column.name: column for column in table.columns if column.name}
    chosen: list[Column] = []
    # A comma in brackets belongs to a name, such as g(1,2).
    items = re.split(r",(?![^(\[]*[)\]])", wanted) if isinstance(wanted, str) else wanted
    for item in map(str.strip, items):
        first, _, last = item.partition(":")
        if item in by_name:
            found = [by_name[item]]
        elif first in by_name and last in by_name:
            places = range(by_name[first].place, by_name[last].place + 1)
            found = [column for column in table.columns if column.place in places]
        else:
            found = [column for column in table.columns if fnmatch.fnmatchcase(column.name, item)]
        if not found:
            problem = f"`columns` has {item!r}, but the table has only {listing(table.columns, 20)}"
            raise FileError(table.path, problem)
        chosen += found
    for column in (column for column in chosen if column.is_text):
        raise FileError(table.path, f"`columns` takes {column}, which holds text")
    if len({column.place for column in chosen}) < len(chosen):
        raise FileError(table.path, "`columns` takes a column twice")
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


def groups(columns: list[Column], *, is_long: bool) -> list[ColumnGroup]:
    """Set apart each quantity that is known by its name. All other columns stay together."""
    if not is_long and all(len(column.name) <= 1 for column in columns):
        return [ordered(columns)]
    families: dict[tuple[str, str], list[Column]] = defaultdict(list)
    for column in columns:
        families[column.heading.family, column.heading.unit].append(column)
    found, rest = [], []
    for group in map(ordered, families.values()):
        is_gain = group.role in ("gain", "rx", "tx") and len(group.columns) >= 4
        if is_long or is_gain or group.axis == "entry" or group.role in ("side", "position"):
            found.append(group)
        else:
            rest += group.columns
    # Such as noise_alice and noise_bob.
    if not is_long and len({(c.heading.words[:1], c.heading.indices) for c in columns}) == 1:
        return [ordered(columns)]
    return found + ([ordered(sorted(rest, key=lambda column: column.place))] if rest else [])


def ordered(columns: list[Column]) -> ColumnGroup:
    """Return these columns as one group, in the order that the numbers in their names give."""
    group, first = ColumnGroup(columns), columns[0].heading
    if not group.is_family or not first.indices:
        return group
    if entries := _entries(columns):
        rows_are = first.ends[0] if len(first.ends) == 2 else None
        by_rows = sorted(entries)
        if entries == [entry[::-1] for entry in by_rows]:
            return ColumnGroup(columns, "entry", "columns", rows_are)
        return ColumnGroup(_sorted(columns, entries), "entry", "rows", rows_are)
    numbers = [tuple(map(int, column.heading.indices)) for column in columns]
    if len(first.indices) > 1 or not is_count(sorted(number for (number,) in numbers)):
        return group
    rows_are = OTHER_END[first.ends[0]] if len(first.ends) == 1 else None
    axis = "link" if rows_are else ""
    return ColumnGroup(
        _sorted(columns, numbers), axis, "rows", rows_are, numbers != sorted(numbers)
    )


def _entries(columns: list[Column]) -> list[tuple[int, ...]]:
    """Return each column's two indices, if together they fill a square matrix."""
    links = math.isqrt(len(columns))
    written = [column.heading.indices for column in columns]
    if links < 2 or links**2 != len(columns) or len(written[0]) > 2:
        return []
    if len(written[0]) == 2:
        entries = [tuple(map(int, pair)) for pair in written]
        rows, others = map(set, zip(*entries, strict=True))
        is_square = len(rows) == len(others) == links and len(set(entries)) == len(entries)
        return entries if is_square else []
    runs = [run for (run,) in written]
    for start, digits in itertools.product((1, 0), (1, 2, 3)):
        by_rows: list[tuple[int, ...]] = [*itertools.product(range(start, start + links), repeat=2)]
        spelled = {entry: "".join(f"{i:0{digits}}" for i in entry) for entry in by_rows}
        # From 11 links on, g111 stands for two entries, and only the order tells which.
        for order in by_rows, [entry[::-1] for entry in by_rows]:
            if runs == [spelled[entry] for entry in order]:
                return order
        meant = {run: entry for entry, run in spelled.items()}
        if len(meant) == len(runs) and meant.keys() == set(runs):
            return [meant[run] for run in runs]
    return []


def _sorted(columns: list[Column], numbers: list[tuple[int, ...]]) -> list[Column]:
    return [columns[i] for i in sorted(range(len(columns)), key=numbers.__getitem__)]
