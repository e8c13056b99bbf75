"""Text files as spreadsheets save them: the encoding, the delimiter and the spelling of numbers."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from jaxwsr.files._variable import FileError, check_bytes

# A line's number, counted from 1, and its cells.
Row: TypeAlias = tuple[int, list[str]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# On a tie the first wins, since a comma or a space may also stand inside a cell.
_DELIMITERS = "\t;|, "
_DECLARED = re.compile(r'"?sep=(.)"?\s*')
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_SPELLING = str.maketrans("\u2212\u2013,", "--.")
# Cells that stand for a number that is missing, and so are neither labels nor titles.
_MISSING = re.compile(r"n/?a|null|none|[-?]|#[A-Z/0]+[!?]|#N/A|#{3,20}", re.IGNORECASE)


def delimiter_of(path: Path) -> str:
    """Return what stands between the cells of a table."""
    head, size = [], 0
    with _decoded(path) as stream:
        for line in map(_visible, stream):
            head.append(line)
            size += len(line)
            if len(head) >= 200 or size > 2**20:
                break
    if any(_CONTROL.search(line) for line in head):
        raise FileError(path, "is not a NumPy, MATLAB, HDF5, Excel or text file")
    declared = _DECLARED.fullmatch(head[0]) if head else None
    return declared[1] if declared else _delimiter(head)


def rows(path: Path, delimiter: str) -> Iterator[Row]:
    """Yield the rows of a table, empty ones too."""
    with _decoded(path) as stream:
        lines = map(_visible, stream)
        first = next(lines, "")
        table: Iterable[str] = itertools.chain(["" if _DECLARED.fullmatch(first) else first], lines)
        if delimiter != ";":  # In MATLAB, it ends a row.
            table = (line.rstrip().removesuffix(";") if ";" in line else line for line in table)
        yield from _split(table, delimiter)


def content(path: Path, characters: int = -1) -> str:
    """Return the whole text, or its start."""
    if characters < 0:
        check_bytes(path, path.stat().st_size)
    with _decoded(path) as stream:
        return _visible(stream.read(characters))


def number(cell: str) -> float | complex | None:
    """Return the number in a cell, with a decimal point or a decimal comma, or None."""
    text = cell.strip().lstrip("'")
    text = text.replace(",", ".") if text.isascii() else text.translate(_SPELLING)
    if "_" in text or cell.endswith(","):
        return None
    try:
        return float(text)
    except ValueError:
        pass
    if not re.search(r"[\d.] ?[ij]\)?$", text):
        return None
    try:
        return complex(text.replace(" ", "").replace("+-", "-").replace("i", "j"))
    except ValueError:
        return None


def is_data(cell: str) -> bool:
    return number(cell) is not None or bool(_MISSING.fullmatch(cell.strip()))


def is_comment(cells: list[str]) -> bool:
    """Tell a comment from a spreadsheet's ``#N/A``, and from a row whose label is ``#1``."""
    if not cells or not cells[0].startswith(("#", "%")):
        return False
    return not (len(cells) > 1 and (is_data(cells[0]) or cells[0][1:].isdigit()))


def _decoded(path: Path) -> io.TextIOWrapper:
    with path.open("rb") as stream:
        start = stream.read(4096)
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    # Other code pages agree with UTF-8 on digits, and differ only in labels.
    return path.open(encoding=encoding or "utf-8", errors="replace")


def _visible(line: str) -> str:
    line = _COLOUR.sub("", line) if "\x1b" in line else line
    return line.replace("\x1a", "") if line.isascii() else line.translate(_INVISIBLE)


def _delimiter(lines: list[str]) -> str:
    """Choose the delimiter that makes the most cells numbers."""
    starts = [line[:1000].rstrip("\n") for line in lines]

    def numbers(delimiter: str) -> int:
        table = (cells for line in starts for _, cells in _split([line], delimiter))
        return sum(number(cell) is not None for cells in table for cell in cells)

    best = max(_DELIMITERS, key=numbers)
    if best != " " or not numbers("\t"):
        return best
    # Spaces find numbers in labels such as "link 1" too, so they must also part some row's numbers.
    cells = (cell.split() for line in starts for cell in line.split("\t"))
    is_needed = any(len(words) > 1 and None not in map(number, words[-2:]) for words in cells)
    return " " if is_needed else "\t"


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells
