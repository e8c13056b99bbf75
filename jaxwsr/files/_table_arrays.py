"""The arrays in a table: one for each group of columns, with an axis for each index of the rows."""

import dataclasses
import re

import numpy as np

from jaxwsr.files import _table_columns, _table_rows
from jaxwsr.files._headings import OTHER_END, heading, may_name_gain
from jaxwsr.files._table import Column, NumberTable, is_whole
from jaxwsr.files._table_columns import ColumnGroup
from jaxwsr.files._table_rows import LINK_ROLES, RowKey
from jaxwsr.files._variable import Array, Columns, FileError, Region, Uncounted, Variable, listing

_CHOOSE = "name the columns that hold gains, if any do, with `columns=NAMES`"
_OWN_PAIR = re.compile(r"(\w+)[\W_]+\1")


def table_variables(table: NumberTable, wanted: Columns = None) -> list[Variable]:
    """Return the table's arrays, or only that of the wanted columns."""
    chosen = [] if wanted is None else _table_columns.select(table, wanted)
    indices = _table_rows.index_keys(table, chosen)
    places = {column.place for key in indices for column in key.columns}
    numeric = chosen or [c for c in table.columns if not c.is_text and c.place not in places]
    columns = _table_columns.with_parts_joined(numeric)
    is_long = {"rx", "tx"} <= {key.role for key in indices}
    if chosen:
        groups = [_table_columns.ordered(columns)]
    else:
        is_long |= any(key.role == "grid" for key in indices) and all(c.name for c in columns)
        groups = _table_columns.groups(columns, is_long=is_long)
        if table.may_be_titled and not is_long:
            groups = [ColumnGroup(columns)]
    height = len(columns[0].values)
    widths = [0 if group.axis == "entry" else len(group.columns) for group in groups]
    width = 0 if 0 in widths else max(widths)
    keys = _table_rows.axes(indices, height, width)
    if len(keys) == 1 and len(columns) == height and not any(c.heading.indices for c in columns):
        groups = [ColumnGroup(columns)]  # The links of a square matrix may have any names.

    used = {column.place for key in keys for column in key.columns} | {c.place for c in numeric}
    unused = [column for column in table.columns if column.place not in used]
    arranger = _Arranger(table, keys, groups, unused, is_chosen=bool(chosen))
    found = [arranger.variable(group) for group in groups]
    is_numbered = any(not column.is_text for key in indices for column in key.columns)
    if len(groups) == 1 and not (chosen or is_numbered):
        found = [dataclasses.replace(found[0], uncounted=_uncounted(table, keys, columns, unused))]
    singles = [
        ColumnGroup([column])
        for group in groups
        if len(group.columns) > 1 and not group.is_family
        for column in group.columns
    ]
    return found + [dataclasses.replace(arranger.variable(g), by_name=True) for g in singles]


def _uncounted(
    table: NumberTable, keys: list[RowKey], columns: list[Column], unused: list[Column]
) -> Uncounted | None:
    """Return the reading without the first column, if that may only number the rows."""
    first, *rest = columns
    if not rest or not is_whole(first.values):
        return None
    if first.name and first.heading.family == rest[0].heading.family:
        return None
    values = first.values.real
    is_marked = any(heading(cell).is_index for cell in table.overhead)
    is_run = bool((np.diff(np.sort(values)) == 1).all())
    may_count = len(values) > 2 and (is_run or _table_rows.is_numbering(values, len(rest)))
    if not (is_marked or may_count):
        return None
    group = ColumnGroup(rest)
    variable = _Arranger(table, keys, [group], [first, *unused], is_chosen=False).variable(group)
    doubt = (
        f"column {first.place} may hold gains (`columns={_places(columns)!r}`), or only number "
        f"the rows (`columns={_places(rest)!r}`)"
    )
    return Uncounted(variable, is_marked and is_run, doubt)


def _places(columns: list[Column]) -> str:
    places = [column.place for column in columns]
    is_run = places[-1] - places[0] == len(places) - 1
    return f"{places[0]}:{places[-1]}" if is_run else ",".join(map(str, places))


class _Arranger:
    """Makes an array of each group, and notes all that the table says about it."""

    def __init__(
        self,
        table: NumberTable,
        keys: list[RowKey],
        groups: list[ColumnGroup],
        unused: list[Column],
        is_chosen: bool,
    ) -> None:
        self._table, self._keys, self._groups = table, keys, groups
        self._unused, self._is_chosen = unused, is_chosen
        self._rows = _table_rows.row_order(table, keys)
        self._link_keys = [key for key in keys if key.role in LINK_ROLES]

    def variable(self, group: ColumnGroup) -> Variable:
        array, axes = self._array(group)
        faults = [column.fault for column in group.columns if column.fault]

        def fetch(region: Region) -> Array:
            if faults:
                raise FileError(self._table.path, min(faults)[1])
            return array[region]

        first, (height, width) = self._keys[0], (len(self._rows), len(group.columns))
        units = {found.unit for found in group.headings}
        has_instances = first.columns and first.role not in LINK_ROLES
        return Variable(
            self._table.path,
            group.name,
            array.shape,
            fetch,
            axes=axes,
            flattening=group.flattening,
            rows_are=self._rows_are(group),
            in_blocks=height > width and self._table.breaks == set(range(width, height, width)),
            unit=units.pop() if len(units) == 1 else "",
            instances=first.labels if has_instances else None,
            is_table=True,
            remark=self._remark(group),
            flaw=min(faults)[1] if faults else self._flaw(group, array),
            objection=self._objection(group, array),
            doubt=self._doubt(group, array),
        )

    def _array(self, group: ColumnGroup) -> tuple[Array, tuple[str, ...]]:
        array = np.stack([column.values for column in group.columns], -1)[self._rows]
        array = array.reshape(*(key.size for key in self._keys), -1)
        axes = ["link" if key.role in LINK_ROLES else key.role for key in self._keys]
        is_side = group.role == "side" and len(self._groups) > 1
        if is_side and not array.imag.any():
            array = array.real
        if len(axes) > 1 and len(group.columns) == 1:
            array = array[..., 0]
            # A receiver's noise stands in the row of every transmitter.
            for axis in reversed(range(len(axes) * is_side)):
                if axes[axis] == "link" and (array == array.take([0], axis)).all():
                    array = array.take(0, axis)
                    del axes[axis]
            return array, tuple(axes)
        is_per_link = group.role == "side" and not (self._link_keys or self._is_chosen)
        is_per_link &= len(group.columns) > 1 and group.is_family
        axes.append(group.axis or "link" * is_per_link)
        if array.ndim == 2 and not axes[0] and (group.axis == "entry" or is_per_link):
            axes[0] = "batch"
        return array, tuple(axes)

    def _rows_are(self, group: ColumnGroup) -> str | None:
        last = self._keys[-1].role
        if len(self._keys) > 1 and len(group.columns) == 1:
            rows = self._keys[-2].role
            return rows if rows in OTHER_END else OTHER_END.get(last)
        if last in OTHER_END:
            return last if group.rows_are in (None, last) else None
        return group.rows_are

    def _remark(self, group: ColumnGroup) -> str:
        parts = []
        if self._is_chosen or (len(self._groups) > 1 and len(group.columns) > 1):
            parts.append(f"from {group}")
        if named := [column for key in self._keys for column in key.columns]:
            parts.append(f"rows indexed by {' and '.join(map(str, named))}")
        others = [other for other in self._groups if other is not group]
        left_out = [*others, *self._unused, *filter(None, [self._table.remark])]
        return ", ".join(parts + [f"without {listing(left_out, 12)}"] * bool(left_out))

    def _flaw(self, group: ColumnGroup, array: Array) -> str:
        """Say why no flag can make channels of this."""
        if _is_square(array) and group.axis != "entry" and (problem := self._unpaired(group)):
            return problem
        if {"loss", "pathloss"} & set(group.columns[0].heading.words) and np.median(array.real) > 1:
            return f"{group} holds losses, not gains; negate them if in dB, and else invert them"
        return ""

    def _objection(self, group: ColumnGroup, array: Array) -> str:
        """Say why the headings speak against taking this for the channels."""
        if self._is_chosen or self._is_titled(group):
            return ""
        has_gains = group.role != "gain" and any(other.role == "gain" for other in self._groups)
        is_index = all(found.is_index and found.role in OTHER_END for found in group.headings)
        is_matrix = group.axis == "entry" or (_is_square(array) and len(self._groups) == 1)
        is_other = group.role == "position" or (group.role == "side" and not is_matrix)
        if has_gains or is_other or (is_index and len(group.columns) == 1):
            return f"the headings {group} do not name gains; {_CHOOSE}"
        if is_matrix:
            return ""
        if group.is_family and group.role == "gain" and _has_two_indices(group):
            return f"the headings {group} do not fill a square matrix"
        names = [column.name for column in group.columns]
        is_paired = _OWN_PAIR.fullmatch(names[0])
        if not (group.is_family or is_paired or all(map(may_name_gain, names))):
            return f"the headings {group} do not name gains; {_CHOOSE}"
        return ""

    def _unpaired(self, group: ColumnGroup) -> str:
        """Say why it is not known which row and which column of a matrix are one link's."""
        if len(self._link_keys) == 2:
            rx, tx = (key.labels for key in self._link_keys)
            is_numbered = all(heading(str(label)).indices for label in (*rx, *tx))
            if not is_numbered and not np.array_equal(rx, tx):
                return "its labels do not say which transmitter serves which receiver; number them"
        if len(group.columns) == 1:
            return ""
        rows = self._keys[-1]
        has_numbered_rows = rows.role in LINK_ROLES and bool(rows.columns)
        has_numbered_columns = group.is_family and bool(group.columns[0].heading.indices)
        were_rows_sorted = (np.diff(self._rows.reshape(-1, rows.size)) < 0).any()
        names = [column.name for column in group.columns]
        labels: list[str] = next((c.values.tolist() for c in self._table.columns if c.is_text), [])
        if not (has_numbered_rows and has_numbered_columns) and (
            group.was_sorted or were_rows_sorted or (labels != names and {*labels} == {*names})
        ):
            return "its labels put the links out of order; sort the table"
        return ""

    def _doubt(self, group: ColumnGroup, array: Array) -> str:
        corner = self._table.columns[0]
        is_corner = corner.heading.ends == ("tx", "rx") and not corner.heading.indices
        if is_corner and self._rows_are(group) is None:
            return f"its corner is {corner}; if the rows are transmitters, pass `transposed=True`"
        is_named = any(found.role in ("side", "position") for found in group.headings)
        if self._is_chosen or group.is_family or (_is_square(array) and not is_named):
            return ""
        if self._is_titled(group):
            return f"{group} are taken for the words of a title; if they are headings, {_CHOOSE}"
        return f"the headings {group} do not say which gain is which; {_CHOOSE}"

    def _is_titled(self, group: ColumnGroup) -> bool:
        return self._table.may_be_titled and len(group.columns) > 1


def _is_square(array: Array) -> bool:
    return array.ndim > 1 and array.shape[-1] == array.shape[-2]


def _has_two_indices(group: ColumnGroup) -> bool:
    indices = [column.heading.indices for column in group.columns]
    if not indices[0] or len(indices) == 1:
        return False
    numbers = sorted(int(index[0]) for index in indices)
    is_run = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return len(indices[0]) == 2 or (not is_run and all(len(index[0]) == 2 for index in indices))
