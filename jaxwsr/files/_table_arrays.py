"""The arrays in a table: one for each group of columns, with an axis for each index of the rows."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from jaxwsr.files import _table_columns, _table_rows
from jaxwsr.files._headings import MEMBERS, heading
from jaxwsr.files._table import Column, Table, is_count
from jaxwsr.files._table_columns import ColumnGroup
from jaxwsr.files._variable import Array, Doubt, FileError, Region, Variable, listing

_MOST_TEXTS = 20
_CHOOSE = "name the columns that hold gains, if any do, with `columns=NAMES`"


def table_variables(
    table: Table, wanted: str | Sequence[str] | None, beside: Sequence[str]
) -> list[Variable]:
    """Return the array of the wanted columns, or else all but those that are taken beside it."""
    if all(column.is_text or not len(column.values) for column in table.columns):
        return []
    taken: list[Column] = []
    for names in beside:
        with suppress(FileError):  # They may name an array elsewhere in the file.
            taken += _table_columns.select(table, names)
    if all(column.is_text or column in taken for column in table.columns):
        taken = []
    arranged = _Arranged(table, wanted, taken)
    return [*map(arranged.variable, arranged.groups)]


class _Arranged:
    """Makes an array of each group of columns, and notes all that the table says about it."""

    def __init__(
        self, table: Table, wanted: str | Sequence[str] | None, taken: list[Column]
    ) -> None:
        self._table, self._is_chosen = table, wanted is not None
        chosen = [] if wanted is None else _table_columns.select(table, wanted)
        free = [column for column in table.columns if column not in chosen + taken]
        keys = _table_rows.index_keys(table, free)
        rest = [c for c in free if all(c is not key.column for key in keys)]
        is_long = {"rx", "tx"} <= {key.role for key in keys}
        # In a long table, a column such as an SNR may tell channels apart. The last holds values.
        others = [c for c in (rest if chosen else rest[:-1]) + taken if c.heading.role != "gain"]
        spare = [_table_rows.key_of(table, c) for c in others if is_long and not c.fault]

        height = len(table.columns[0].values)
        self.groups = self._grouped(chosen, rest, is_long)
        is_wide = any(len(group.shape) > 1 for group in self.groups)
        width = 0 if is_wide else max(len(group.columns) for group in self.groups)
        self._keys = _table_rows.row_axes(keys, spare, height, width)
        self._rows = _table_rows.row_order(table, self._keys)
        used = [key.column for key in self._keys if key.column]
        if len(self._keys) > 1 and sum(key.role != "batch" for key in self._keys) > 1:
            self.groups = self._grouped(chosen, [c for c in rest if c not in used], is_long=True)
        self._unused = [c for c in table.columns if c not in used + (chosen or rest)]
        # A column of text may give the unit of the numbers beside it.
        texts = (np.unique(c.values)[:_MOST_TEXTS] for c in self._unused if c.is_text)
        self._caption = "\n".join([table.caption, *itertools.chain(*texts)])

        steps = {*np.diff([0, *table.breaks, height]).tolist()}
        periods = [*map(_table_rows.period, keys), steps.pop() if len(steps) == 1 else None]
        self._block = next((size for size in periods if size and 1 < size < height), None)

    def variable(self, group: ColumnGroup) -> Variable:
        array = np.stack([column.values for column in group.columns], -1)[self._rows]
        shape, axes = [key.size for key in self._keys], [key.role for key in self._keys]
        if len(group.columns) > 1 or group.axes[0]:
            # Each row of g11, g12, ... is a channel, and each of p1, p2, ... is a link's.
            is_side = group.role == "side" and group.is_family and not self._is_chosen
            is_per_link = is_side and not group.axes[0] and not {*axes} & {*MEMBERS}
            axes = ["batch"] if axes == [""] and len(group.shape) > 1 else axes
            shape, axes = [*shape, *group.shape], [*axes, *group.axes]
            axes[-1] = "entry" if is_per_link else axes[-1]
        array = array.reshape(shape)
        faults = [column.fault for column in group.columns if column.fault]
        units = {column.heading.unit for column in group.columns}
        if len(units) > 1 and units != {"", "amplitude"}:
            faults.append((0, f"the headings {group} differ in their units; {_CHOOSE}"))

        def fetch(region: Region) -> Array:
            if faults:
                raise FileError(self._table.path, min(faults)[1])
            return array[region]

        first = self._keys[0]
        return Variable(
            self._table.path,
            group.name,
            array.shape,
            fetch,
            axes=tuple(axes),
            flattening="columns" if group.was_sorted and len(group.shape) > 1 else "rows",
            block=self._block if len(self._keys) == 1 and first.role not in MEMBERS else None,
            unit=units.pop() if len(units) == 1 else "",
            caption=self._caption,
            instances=first.labels if first.column and first.role not in MEMBERS else None,
            columns=tuple((self._table.name, column.place) for column in group.columns),
            remark=self._remark(group),
            doubts=dict(self._doubts(group, axes)),
        )

    @staticmethod
    def _grouped(chosen: list[Column], rest: list[Column], is_long: bool) -> list[ColumnGroup]:
        columns = _table_columns.with_parts_joined(chosen or rest)
        if chosen:
            return [_table_columns.ordered(columns)]
        return _table_columns.grouped(columns, is_long=is_long)

    def _remark(self, group: ColumnGroup) -> str:
        others = [other for other in self.groups if other is not group]
        parts = [f"from {group}"] if self._is_chosen or (others and len(group.columns) > 1) else []
        if named := [str(key.column) for key in self._keys if key.column]:
            parts.append(f"rows indexed by {' and '.join(named)}")
        if left_out := [*others, *self._unused, *filter(None, [self._table.remark])]:
            parts.append(f"without {listing(left_out, 12)}")
        return ", ".join(parts)

    def _doubts(self, group: ColumnGroup, axes: list[str]) -> Iterator[tuple[Doubt, str]]:
        corner = self._table.columns[0].heading
        is_labelled = bool({*axes} & {"rx", "tx"})
        if not is_labelled and corner.members == ("tx", "rx") and not corner.indices:
            yield "order", f"its corner is {self._table.columns[0]}"
        elif not is_labelled and self._table.may_be_turned:
            yield "order", "its outer names may be columns, as pandas writes them, or rows"
        if problem := self._unpaired(group):
            yield "pairs", problem
        if self._is_chosen:
            return
        ranks, is_several = [*map(_rank, self.groups)], len(group.columns) > 1
        indices = group.columns[0].heading.indices if group.is_family else ()
        if _rank(group) < max(*ranks, 0 if is_several else 1):
            yield "gains", f"the headings {group} do not name gains; {_CHOOSE}"
        elif is_several and len(group.shape) == 1 and (len(indices) > 1 or _has_gaps(group)):
            yield "gains", f"the headings {group} do not fill a matrix; {_CHOOSE}"
        elif is_several and (not group.is_family or not _rank(group) or ranks.count(2) > 1):
            yield "headings", f"the headings {group} do not say which gain is which; {_CHOOSE}"
        if is_several and not indices and self._may_count(group):
            first, *_, last = places = [column.place for column in group.columns]
            gains = f"hold gains (`columns='{first}:{last}'`)"
            count = f"only number the rows (`columns='{places[1]}:{last}'`)"
            yield "counter", f"column {first} may {gains}, or {count}; say which"

    def _may_count(self, group: ColumnGroup) -> bool:
        first, *others = group.columns
        if not first.is_whole or len(values := np.unique(first.values.real)) < 2:
            return False
        is_run = is_count(first.values.real) or (len(values) > 2 and (np.diff(values) == 1).all())
        is_unlike = len(first.values) > 2 and (np.mod(others[-1].values.real, 1) > 0).all()
        key = _table_rows.key_of(self._table, first)
        return is_run or bool(is_unlike) or _table_rows.period(key) == len(others) > 1

    def _unpaired(self, group: ColumnGroup) -> str:
        """Say why it is not known which row and which column of a matrix are one link's."""
        own = [key for key in self._keys if key.role in MEMBERS]
        if len(own) > 1:
            rx, tx = (key.labels.astype(str).tolist() for key in own[:2])
            if rx != tx and not all(heading(label).indices for label in rx + tx):
                return "its labels do not say which transmitter serves which receiver; number them"
        elif len(group.shape) == 1:
            names = [column.name for column in group.columns]
            labels = next((c.values.tolist() for c in self._table.columns if c.is_text), names)
            was_sorted = own and (np.diff(self._rows.reshape(-1, own[0].size)) < 0).any()
            is_numbered = own and group.is_family and group.columns[0].heading.indices
            is_shuffled = labels != names and {*labels} == {*names}
            if not is_numbered and (group.was_sorted or was_sorted or is_shuffled):
                return "its labels put the links out of order; sort the table"
        return ""


def _rank(group: ColumnGroup) -> int:
    """Say how strongly the headings speak for gains."""
    first = group.columns[0]
    if group.role == "position" or (group.is_family and first.name and first.heading.is_index):
        return -1
    if group.role == "side":
        return int(len(group.shape) > 1)
    return 2 if group.role in ("gain", *MEMBERS) or group.axes[0] in MEMBERS else 1


def _has_gaps(group: ColumnGroup) -> bool:
    """Tell whether numbered columns skip some numbers, as g11, g12, g21 do."""
    numbers = [int(c.heading.indices[0]) for c in group.columns if c.heading.indices]
    return group.is_family and not group.axes[0] and bool((np.diff(sorted(numbers)) != 1).any())
