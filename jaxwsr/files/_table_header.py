"""Tell a table's headings from the titles and comments above it."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from jaxwsr.files._headings import heading, may_name_gain
from jaxwsr.files._text import Row, is_comment

# No title has words such as g11 or sum_rate.
_CODED = re.compile(r"[^\W\d][\d_]")
_PROSE = {"of", "the", "in", "for", "with", "between", "by", "matrix", "matrices"}


class Header(NamedTuple):
    """The line that names the columns.

    Attributes:
        cells: As they stand in the file.
        names: One for each column.
        may_be_title: Whether they may only be the words of a title.
    """

    cells: list[str]
    names: list[str]
    may_be_title: bool = False


def choose_header(above: Iterable[Row], row: list[str], numbers: range, is_spaced: bool) -> Header:
    """Take the last line that names the columns, unless an earlier one says more.

    Args:
        above: The lines before the first row.
        row: That row.
        numbers: Where it has its numbers.
        is_spaced: Whether spaces part the cells, and so also the words of a title or a heading.
    """
    header, is_sure = Header([], []), False
    for _, cells in above:
        names = _names(cells, row, numbers, is_spaced)
        if not names or _is_sentence(names, is_spaced):
            continue
        if any(names[len(row) :]) and all(names[1:]):
            # Spaces have cut the headings into words, and only the first is surely in its place.
            if heading(names[0]).is_index and not is_sure:
                numbered = [f"column {place}" for place in range(2, len(row) + 1)]
                header = Header(cells, [names[0], *numbered])
        elif _is_telling(names) or not is_sure:
            header = Header(cells, names, _may_be_title(names, numbers, is_spaced))
            is_sure = _is_telling(names) and not header.may_be_title
    return header


def _names(cells: list[str], row: list[str], numbers: range, is_spaced: bool) -> list[str]:
    """Return what a line has for each column, or nothing if it does not fit them."""
    names, length, end = [cell.strip().rstrip(",") for cell in cells], len(row), numbers.stop
    is_prose = False
    if is_comment(cells) and (len(names) != length or names[0] != "#" or not _is_telling(names)):
        names[0] = names[0].lstrip("#% ")
        is_prose = not names[0] or len(names) < end
        if is_prose:
            names = re.findall(r"[^\s,;]+", " ".join(names))
            if any(map(str.isdigit, names)):  # Spaces have cut headings such as "link 1" in two.
                return []
    elif len(names) == length - 1 and (length == end or heading(names[0]).indices):
        is_prose, names = True, ["", *names]  # R and pandas leave out the corner.
    elif is_spaced and end <= len(names) < length:
        if _is_label_cut(names, row, numbers):
            is_prose, names = True, ["", *names]
        elif not _is_telling(names) and not heading(names[0]).is_index:
            return []  # Spaces do not show which column lacks its heading.
    if is_prose and not (len(names) == length and _is_telling(names)):
        return []
    return names if len(names) >= end and names[end - 1] else []


def _is_label_cut(names: list[str], row: list[str], numbers: range) -> bool:
    """Tell whether a space has made two cells of a label such as ``rx 1``."""
    first, last = heading(names[numbers[0]]), heading(names[numbers[-1]])
    is_number = numbers.start > 0 and row[numbers.start].isdigit()
    return is_number and not first.is_index and first.family != last.family


def _is_telling(names: list[str]) -> bool:
    """Tell headings from a comment that happens to have as many words."""
    return _has_indices(names) or (len(names) > 1 and heading(names[0]).role in ("link", "batch"))


def _is_sentence(names: list[str], is_spaced: bool) -> bool:
    """Tell a title by its grammar, which a heading such as ``noise in dBm`` has too."""
    if not (is_spaced or _is_sentence_case(names)) or _PROSE.isdisjoint(map(str.lower, names[1:])):
        return False
    return not (_has_indices(names) or any(heading(name).unit for name in names))


def _may_be_title(names: list[str], numbers: range, is_spaced: bool) -> bool:
    if len(names) < 2 or any(map(_CODED.search, names)) or _has_indices(names):
        return False
    words = names[numbers.start : numbers.stop]
    if any(not (heading(word).role or may_name_gain(word) or "-" in word) for word in words):
        return is_spaced or _is_sentence_case(names)
    return is_spaced and _is_sentence_case(names) and any(heading(w).role == "gain" for w in words)


def _is_sentence_case(names: list[str]) -> bool:
    return names[0][:2].istitle() and not any(name.istitle() for name in names[1:])


def _has_indices(names: list[str]) -> bool:
    headings = [heading(name) for name in names]
    families = Counter(found.family for found in headings if found.indices)
    roles = {found.role for found in headings if found.is_index}
    return roles >= {"rx", "tx"} or max(families.values(), default=0) > 1
