"""A progress bar for long solves, shown only where a person is watching."""

import sys
import time
import warnings
from typing import Any

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr._tracking.results import Results

PATIENCE_SECONDS = 2.0
_PAUSE_SECONDS = 0.5
# The last instances are the hard ones, so a share or a time left would mislead.
_FORMAT = "jaxwsr: {n:,}/{total:,} proven |{bar}| {elapsed}{postfix}"


class Progress:
    """Shows what is left to prove. With ``show=None``, on terminals and in notebooks only."""

    def __init__(self, show: bool | None) -> None:
        self.results: Results | None = None
        self._show = is_watched() if show is None else show
        self._due = time.monotonic() + (0 if show else PATIENCE_SECONDS)
        self._bar: Any = None

    def update(self, searched: Results) -> None:
        """Draw the bar if that is due. ``searched`` may be that of an inner problem."""
        if not self._show or self.results is None or time.monotonic() < self._due:
            return
        results, left = self.results, np.flatnonzero(self.results.unproven())
        boxes = results.boxes.sum() + (searched.boxes is not results.boxes) * searched.boxes.sum()
        proven = len(results.value) - len(left)
        if self._bar is None:
            self._bar = new_bar(total=len(results.value), initial=proven, bar_format=_FORMAT)
        self._bar.n = proven
        self._bar.set_postfix_str(
            f"{what_is_left(results.value[left], results.bound[left])}, {boxes:,} boxes"
        )
        self._due = time.monotonic() + _PAUSE_SECONDS

    def close(self) -> None:
        if self._bar is not None:
            close_bar(self._bar)


def what_is_left(value: Floats, bound: Floats) -> str:
    """Describe unproven instances by their count and their largest gap."""
    if not len(value):
        return "all proven"
    if (pointless := (value == -np.inf).sum()) > 0:
        return f"{len(value):,} unproven, {pointless:,} with no feasible point yet"
    worst = np.argmax(bound - value)
    gap = max(0.0, bound[worst] - value[worst])
    share = f" ({gap / abs(value[worst]):.1%})" if gap < 10 * abs(value[worst]) else ""
    return f"{len(value):,} unproven, gap up to {gap:.3g}{share}"


def tqdm_class() -> Any:
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm warns and then draws a good text bar.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    return tqdm


def new_bar(**options: Any) -> Any:
    return tqdm_class()(leave=False, **options)


def close_bar(bar: Any) -> None:
    """Remove a bar. A notebook would keep one that is not full, and colour it red."""
    bar.n = bar.total
    bar.close()


def is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return sys.stderr is not None and sys.stderr.isatty()
