"""What a table's header and row labels say: which numbers only count, and the entries' order."""

import itertools
import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

_COUNTER = re.compile(
    r"|#|id|idx|index|no\.?|row|(channel|sample|instance|link|user)([ _]?id)?|unnamed: 0",
    re.IGNORECASE,
)
_ONE_INDEX = re.compile(r"\D*(\d+)\D*")
_TWO_INDICES = re.compile(r"\D*(\d+)\D+(\d+)\D*|\D+(\d)(\d)")


def names_a_counter(heading: str) -> bool:
    """Tell whether a column with this heading numbers the rows."""
    return bool(_COUNTER.fullmatch(heading.strip()))


def is_count(values: ArrayLike) -> bool:
    """Tell whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    array = np.asarray(values)
    return len(array) > 1 and array[0] in (0, 1) and bool((np.diff(array) == 1).all())


def order(names: Sequence[str]) -> Literal["plain", "columns", "shuffled"]:
    """Return the order that names such as ``tx1, tx2`` or ``g11, g12, g21, g22`` are in."""
    pairs = _indices(_TWO_INDICES, names)
    links = sorted({index for pair in pairs for index in pair})
    if pairs and len(links) ** 2 == len(pairs) == len(set(pairs)):
        by_rows = list(itertools.product(links, repeat=2))
        if pairs == [pair[::-1] for pair in by_rows] != by_rows:
            return "columns"
        return "plain" if pairs == by_rows else "shuffled"
    indices = [index for (index,) in _indices(_ONE_INDEX, names)]
    return "shuffled" if is_count(sorted(indices)) and not is_count(indices) else "plain"


def _indices(pattern: re.Pattern[str], names: Sequence[str]) -> list[tuple[int, ...]]:
    """Return the numbers in each name, or nothing unless all names fit the pattern."""
    matches = [match for name in names if (match := pattern.fullmatch(name.strip()))]
    if len(matches) < len(names):
        return []
    return [tuple(int(index) for index in match.groups() if index) for match in matches]
