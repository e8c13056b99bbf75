"""Tell a table's headings from the titles and comments above it."""

import re
from collections import Counter

from jaxwsr.files._headings import heading
from jaxwsr.files._text import is_comment


def headings_in(cells: list[str], length: int, end: int) -> list[str]:
    """Return the headings in a line above rows of this length, whose numbers stop at ``end``."""
    names = [cell.strip().rstrip(",") for cell in cells]
    is_prose = False
    if is_comment(cells) and (len(names) != length or names[0] != "#" or not is_telling(names)):
        names[0] = names[0].lstrip("#% ")
        is_prose = not names[0] or len(names) < end
        if is_prose:
            names = re.findall(r"[^\s,;]+", " ".join(names))
    elif len(names) == length - 1 and (length == end or heading(names[0]).indices):
        is_prose, names = True, ["", *names]  # R and pandas leave out the corner.
    if not is_prose and any(names[length:]) and all(names[1:]):
        # Spaces have cut the headings into words, and only the first is surely in its place.
        numbered = [f"column {place}" for place in range(2, length + 1)]
        return [names[0], *numbered] if heading(names[0]).is_index else []
    if is_prose and not (len(names) == length and is_telling(names)):
        return []
    return names if len(names) >= end and names[end - 1] else []


def is_telling(names: list[str]) -> bool:
    """Tell headings from a sentence that happens to have as many words."""
    headings = [heading(name) for name in names]
    families = Counter(found.family for found in headings if found.indices)
    roles = {found.role for found in headings if found.is_index}
    is_indexed = roles >= {"rx", "tx"} or (len(names) > 1 and headings[0].role in ("link", "batch"))
    return is_indexed or max(families.values(), default=0) > 1
