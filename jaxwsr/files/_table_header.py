"""Tell a table's headings from the titles and comments above it."""

import re
from collections import Counter

from jaxwsr.files._headings import heading
from jaxwsr.files._text import is_comment

# No sentence has words such as g11 or sum_rate.
_CODED = re.compile(r"[^\W\d][\d_]")


def headings_in(cells: list[str], row: list[str], numbers: range, is_spaced: bool) -> list[str]:
    """Return the headings in a line above a row, which has its numbers in these places."""
    names, length, end = [cell.strip().rstrip(",") for cell in cells], len(row), numbers.stop
    is_prose = False
    if is_comment(cells) and (len(names) != length or names[0] != "#" or not is_telling(names)):
        names[0] = names[0].lstrip("#% ")
        is_prose = not names[0] or len(names) < end
        if is_prose:
            names = re.findall(r"[^\s,;]+", " ".join(names))
    elif len(names) == length - 1 and (length == end or heading(names[0]).indices):
        is_prose, names = True, ["", *names]  # R and pandas leave out the corner.
    elif is_spaced and end <= len(names) < length:
        if _is_label_cut(names, row, numbers):
            is_prose, names = True, ["", *names]
        elif not is_telling(names) and not heading(names[0]).is_index:
            return []  # Spaces do not show which column lacks its heading.
    if not is_prose and any(names[length:]) and all(names[1:]):
        # Spaces have cut the headings into words, and only the first is surely in its place.
        numbered = [f"column {place}" for place in range(2, length + 1)]
        return [names[0], *numbered] if heading(names[0]).is_index else []
    if is_prose and not (len(names) == length and is_telling(names)):
        return []
    return names if len(names) >= end and names[end - 1] else []


def is_telling(names: list[str]) -> bool:
    """Tell headings from a sentence that happens to have as many words."""
    return _has_indices(names) or (len(names) > 1 and heading(names[0]).role in ("link", "batch"))


def may_be_title(names: list[str], numbers: range, is_spaced: bool) -> bool:
    """Tell whether these headings may be a sentence that has a word for each column."""
    if len(names) < 2 or any(map(_CODED.search, names)) or _has_indices(names):
        return False
    is_sentence = names[0][:2].istitle() and not any(name.istitle() for name in names[1:])
    roles = {heading(name).role for name in names[numbers.start : numbers.stop] if len(name) > 2}
    if "" in roles:
        return is_spaced or is_sentence
    return is_spaced and is_sentence and "gain" in roles


def _has_indices(names: list[str]) -> bool:
    headings = [heading(name) for name in names]
    families = Counter(found.family for found in headings if found.indices)
    roles = {found.role for found in headings if found.is_index}
    return roles >= {"rx", "tx"} or max(families.values(), default=0) > 1


def _is_label_cut(names: list[str], row: list[str], numbers: range) -> bool:
    """Tell whether a space has made two cells of a label such as ``rx 1``."""
    first, last = heading(names[numbers[0]]), heading(names[numbers[-1]])
    is_number = numbers.start > 0 and row[numbers.start].isdigit()
    return is_number and not first.is_index and first.family != last.family
