"""Text as rows of cells, and the numbers in those."""

import csv
import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO, TypeAlias

from jaxwsr.files._headings import INDEX_WORDS, MEMBERS

# A line's number, counted from 1, and its cells.
Row: TypeAlias = tuple[int, list[str]]

HEAD_LINES = 200
# Neither a spreadsheet's #N/A nor a label such as #1 begins a comment.
COMMENT = re.compile(r"\s*(%|#(?![A-Z/0]+[!?]|N/A|(\d+|#{2,19})([\t;|,]|$)))")
# The spaces within headings and labels such as "rx 1" and "gain (dB)".
_MEMBER = "|".join(word for role in MEMBERS for word in INDEX_WORDS[role].split())
_INNER_SPACE = re.compile(rf"(?i)\b({_MEMBER}) (?=\d+(?!\S))|(?<=\w) (?=[(\[][^\W\d])")


def opened(path: Path, encoding: str | None = None) -> TextIO:
    """Open a text, which must be Unicode unless its encoding is given."""
    with path.open("rb") as stream:
        return path.open(encoding=encoding or json.detect_encoding(stream.read(4)))


def split(lines: Iterable[str], mark: str) -> Iterator[Row]:
    """Yield the rows of a table, empty ones too."""
    if mark != ";":  # In MATLAB, it ends a row.
        lines = (line.removesuffix(";\n").removesuffix(";") for line in lines)
    if mark == " ":
        lines = (_INNER_SPACE.sub(r"\1", x) if x[:1].isalpha() else x for x in map(_spaced, lines))
    reader = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def rows(stream: TextIO) -> Iterator[Row]:
    """Split a table at the mark that stands between most of its numbers."""
    head = [*itertools.islice(stream, HEAD_LINES)]
    marks, shapes = Counter[str](), set()
    for line in itertools.filterfalse(COMMENT.match, head):
        if count := sum(number(x) is not None for x in re.split(r'[\t;|, "]+', line[:1000])):
            marks[mark_in(line)] += count
            shapes.add((len(line.split()), line.count("\t")))
    mark = max(marks, key=marks.__getitem__, default=" ")
    # As many cells between more tabs: they only pad, and mark no empty cell.
    is_padded = mark == "\t" and len(shapes) > len(dict(shapes))
    return split(itertools.chain(head, stream), " " if is_padded else mark)


def mark_in(line: str) -> str:
    """A comma may be a decimal mark, and a space may stand in a label, so those come last."""
    return next((mark for mark in "\t;|," if mark in line.strip().rstrip(";")), " ")


def number(cell: str, decimal: str = ".") -> float | complex | None:
    """Return the number in a cell, as Python or MATLAB writes it, or else None."""
    text = re.sub(r" *([-+]) *", r"\1", cell.replace("\u2212", "-").strip().lstrip("'"))
    text = re.sub(r"(?<=\d)i\b", "j", text.replace("+-", "-"))
    if re.search(r"_|(?<![\d.])[jJ]", text) or ("." if decimal == "," else ",") in text:
        return None
    try:
        return (complex if "j" in text else float)(text.replace(",", "."))
    except ValueError:
        return None


def _spaced(line: str) -> str:
    return " ".join(line.split())
