"""Find a table in rows of cells, among titles, comments, empty rows and footnotes."""

import itertools
import math
import operator
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import numpy as np

from jaxwsr.files._headings import heading
from jaxwsr.files._table import Column, Table, is_count
from jaxwsr.files._table_columns import grid_of
from jaxwsr.files._text import COMMENT, HEAD_LINES, Row, number
from jaxwsr.files._variable import Array, FileError, listing, plural

# Cells that stand for a number that is missing, and so are neither labels nor titles.
_MISSING = re.compile(r"n/?a|null|none|[-?]|#[A-Z/0]+[!?]|#N/A|#{3,20}|=[^=\s].*", re.IGNORECASE)
_LIKE_NUMBER = re.compile(r" *[-+]?\.?\d")
_SUMMARY = re.compile(r"(grand |sub)?total|sum|mean|average", re.IGNORECASE)
_PROSE = {"of", "the", "in", "for", "with", "between", "by", "matrix", "matrices"}
_CELLS_AT_ONCE = 2**12  # Larger chunks leave the processor's cache, and busy the collector.


def tables_in(path: Path, rows: Iterator[Row], has_header: bool | None) -> list[Table]:
    """Return the table, if there is one. A row that may be data is never dropped."""
    head = [(line, [*map(str.strip, cells)]) for line, cells in itertools.islice(rows, HEAD_LINES)]
    found = {line: _numeric(cells) for line, cells in head}
    counts = Counter(found.values())
    places = max(counts, key=lambda places: counts[places] * len(places), default=())
    if not places:
        return []
    # A title such as "seed, 5" begins with text, and has few numbers where the table does.
    data = [
        (line, cells)
        for line, cells in head
        if found[line]
        and (not any(cells[: found[line][0]]) or 2 * len({*found[line]} & {*places}) >= len(places))
    ]
    names = _names([cells for line, cells in head if line < data[0][0]], data[0][1], places)
    if not _is_telling(names) and len(data) > 1 and _is_header(path, data, places, has_header):
        names = _aligned(data.pop(0)[1], data[0][1], places) or names
    return [_Collector(path, data, places, names).table(itertools.chain(head, rows))]


def _numeric(cells: list[str]) -> tuple[int, ...]:
    """Return the places that hold a number, or stand for one."""
    if cells and COMMENT.match(cells[0]):
        return ()
    return tuple(
        place
        for place, cell in enumerate(cells)
        if number(cell.replace(",", ".")) is not None or _MISSING.fullmatch(cell.strip())
    )


def _names(above: list[list[str]], row: list[str], places: tuple[int, ...]) -> list[str]:
    """Take the last line that names the columns, unless an earlier one says more."""
    found: list[list[str]] = []
    for cells in filter(any, above):
        if COMMENT.match(cells[0]):
            words = re.findall(r"[^\s,;]+", " ".join(cells).lstrip("#%"))
            options = words, [cells[0].lstrip("#% ") or "#", *cells[1:]]
            found += (names for names in options if len(names) == len(row) and _is_telling(names))
        elif "=" not in cells and (_is_telling(cells) or _PROSE.isdisjoint(cells[1:])):
            found.append(_aligned(cells, row, places))
    return max(reversed(found), key=lambda names: (_is_telling(names), bool(names)), default=[])


def _aligned(cells: list[str], row: list[str], places: tuple[int, ...]) -> list[str]:
    """Return what a line has above each cell of a row, or nothing if it does not fit."""
    words, filled = [*filter(None, cells)], [place for place, cell in enumerate(row) if cell]
    if len(words) == len(filled) and len(cells) != len(row):  # Tabs may only pad.
        names = dict(zip(filled, words, strict=True))
        return [names.get(place, "") for place in range(len(row))]
    if len(words) == len(cells) == len(row) - 1 and row[-1] and (places[0] or row[0] in ("0", "1")):
        return ["", *cells]  # R, and the printout of pandas, leave out the corner.
    fits = len(cells) == len(row) or _is_telling(cells)
    return cells if fits and any(cells[places[-1] :]) else []


def _is_telling(names: list[str]) -> bool:
    """Tell headings from a title that happens to have as many words."""
    headings = [heading(name) for name in names if name]
    families = Counter(found.family for found in headings if found.indices)
    is_known = bool(headings) and all(found.role for found in headings)
    is_long = len({found.role for found in headings if found.is_index and found.members}) > 1
    return is_known or is_long or max(families.values(), default=0) > 1


def _is_header(path: Path, data: list[Row], places: tuple[int, ...], said: bool | None) -> bool:
    """Tell whether the first row of numbers only numbers the columns, as ``00 01 10 11`` does."""
    (line, row), (_, below) = data[:2]
    start = _numeric(row)[0]
    digits = [*filter(None, row[start:])]
    is_numbering = all(map(str.isdecimal, digits)) and (
        is_count([*map(int, digits)]) or grid_of([(cell,) for cell in digits])
    )
    if said is not None or not is_numbering:
        return bool(said)
    has_corner = any(below[:start]) and heading(" ".join(row[:start])).is_index
    if has_corner or start > places[0] or digits[0] == "00" or len(digits) == len(places) - 1:
        return True
    may_be_matrix = len(digits) == len(data) and digits[0] != "0"
    has_whole = any(x.isdecimal() and int(x) for _, cells in data[1:] for x in cells[start:])
    if len(digits) < 3 or (may_be_matrix and len(digits) <= 4):
        return digits[0] == "0" and len(data) > 2 and not has_whole
    if has_whole or may_be_matrix:
        problem = "may be a header (`header=True`) or data (`header=False`); say which"
        raise FileError(path, f"line {line} {problem}, or put a row of names above it")
    return True


class _Collector:
    """Gathers the columns of all rows that are like those of a sample."""

    def __init__(
        self, path: Path, sample: list[Row], places: tuple[int, ...], names: list[str]
    ) -> None:
        self._path, self._places, self._top = path, places, sample[0][0]
        columns = [*itertools.zip_longest(*(cells for _, cells in sample), fillvalue="")]
        families = {heading(name).family for at, name in enumerate(names) if at in places}
        self._width = max(len(columns), len(names))
        self._names = names + [""] * (self._width - len(names))
        self._labels = {
            place: heading(max(cells))
            for place, (name, cells) in enumerate(zip(self._names, columns, strict=False))
            if any(cells)
            and not _numeric([" ", *cells])
            and heading(name).role != "gain"
            and not (heading(name).indices and heading(name).family in families)
            and (name or not any(map(_LIKE_NUMBER.match, cells)))
        }
        is_comma = any("," in x and number(x, ",") is not None for cells in columns for x in cells)
        self._decimal = "," if is_comma else "."
        self._passed: list[Row] = []
        self._faults: dict[int, tuple[int, str]] = {}

    def table(self, rows: Iterator[Row]) -> Table:
        lines: list[int] = []
        parts: list[list[Array]] = [[] for _ in range(self._width)]
        for numbers, cells in self._chunks(rows):
            lines += numbers
            columns = itertools.zip_longest(self._names, *cells, fillvalue="")
            for place, (_, *below) in zip(range(self._width), columns, strict=False):
                parts[place].append(self._values(place, numbers, below))
        found = [
            Column(place + 1, name, np.concatenate(parts[place]), self._faults.get(place))
            for place, name in enumerate(self._names)
        ]
        for column in found:
            if not (column.name or column.is_text or column.place - 1 in self._places):
                for row in np.flatnonzero(~np.isnan(column.values))[:1]:
                    self._refuse_length(lines[row], "more")
        found = [c for c in found if c.name or c.is_text or c.place - 1 in self._places]

        names = [*filter(None, self._names)]
        text = [(at, x) for at, cells in self._passed if (x := [*filter(None, cells)]) != names]
        remark = f"{plural('line', len(text))} {listing([at for at, _ in text])}" if text else ""
        titles = [*(cells for _, cells in text[:HEAD_LINES]), [] if _is_telling(names) else names]
        breaks = tuple(map(int, np.flatnonzero(np.diff(lines) > 1) + 1))
        caption = "\n".join(map(" ".join, titles))
        name = re.fullmatch(r"(\w+) =\s*", caption)
        return Table(self._path, name[1] if name else "", found, breaks, caption, remark)

    def _chunks(self, rows: Iterator[Row]) -> Iterator[tuple[Sequence[int], Sequence[list[str]]]]:
        """Yield the line numbers and the cells of the data. Most chunks hold nothing else."""
        while chunk := [*itertools.islice(rows, 1 + _CELLS_AT_ONCE // self._width)]:
            lines, cells = zip(*chunk, strict=True)
            is_even = lines[0] > self._top and {*map(len, cells)} == {self._width}
            firsts = map(operator.itemgetter(0), cells)
            if is_even and self._names not in cells and all(map(_LIKE_NUMBER.match, {*firsts})):
                yield lines, cells
            elif data := [*filter(self._is_data, chunk)]:
                lines, cells = zip(*data, strict=True)
                yield lines, cells

    def _is_data(self, row: Row) -> bool:
        line, cells = row
        first, last = self._places[0], self._places[-1]
        is_plain = cells and _LIKE_NUMBER.match(cells[0]) and cells != self._names
        if line < self._top or not is_plain:
            if not (filled := [cell.strip() for cell in cells if cell.strip()]):
                return False
            if line < self._top or self._is_text(cells, filled):
                self._passed.append(row)
                return False
            if any(_SUMMARY.fullmatch(cell.strip()) for cell in cells[: first + 1]):
                raise FileError(self._path, f"line {line} is a sum or a mean, not data; delete it")
        if len(cells) <= last:
            self._refuse_length(line, "fewer")
        if len(cells) > self._width and _numeric([" ", *cells[self._width :]]):
            self._refuse_length(line, "more")
        return True

    def _is_text(self, cells: list[str], filled: list[str]) -> bool:
        """Tell a comment, a footnote or the header again from a row whose numbers are missing."""
        if COMMENT.match(cells[0]) or filled == [*filter(None, self._names)]:
            return True
        if len(filled) >= len(self._places) or _numeric(cells) or _LIKE_NUMBER.match(filled[0]):
            return False
        family = heading(filled[0]).family
        return not any(label.indices and label.family == family for label in self._labels.values())

    def _values(self, place: int, lines: Sequence[int], cells: Sequence[str]) -> Array:
        """Return a column's labels or numbers. Where a number is missing, note the fault."""
        if place in self._labels:
            return np.strings.strip(np.array(cells, str))
        if self._decimal == "." and "_" not in "".join(cells):  # Python reads 1_0 as ten.
            with suppress(ValueError):
                return np.fromiter(map(float, cells), float, len(cells))
        elif not {".", "_"} & {*"".join(cells)}:
            with suppress(ValueError):
                return np.array([cell.replace(",", ".") for cell in cells], float)
        values = [number(cell, self._decimal) if cell else None for cell in cells]
        if None in values:
            line, cell = lines[at := values.index(None)], cells[at].strip()
            shown = repr(cell)[:40] if cell else "nothing"
            problem = f"line {line} has {shown} in column {place + 1}, where a number belongs"
            if cell.startswith("="):
                problem += "; save it from a spreadsheet program, which works formulas out"
            elif number(re.sub(r"[\s.,]", "", cell)) is not None:
                problem += "; use one decimal mark, and no separator of thousands"
            self._faults.setdefault(place, (line, problem))
        return np.array([math.nan if value is None else value for value in values])

    def _refuse_length(self, line: int, how: str) -> NoReturn:
        problem = f"line {line} has {how} than the {len(self._places)} numbers of the other rows"
        raise FileError(self._path, problem)
