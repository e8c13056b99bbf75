"""A progress bar for long solves, shown only where a person is watching."""

import sys
import time
import warnings
from typing import Any

PATIENCE_SECONDS = 2.0


class Progress:
    """Counts finished instances. With ``show=None``, it appears on terminals and in notebooks."""

    def __init__(self, total: int, show: bool | None) -> None:
        self._total = total
        self._show = is_watched() if show is None else show
        self._due = time.monotonic() + (0 if show else PATIENCE_SECONDS)
        self._bar: Any = None

    def update(self, finished: int, boxes: Any) -> None:
        """Show the count of finished instances and the sum of ``boxes``, five times a second."""
        if not self._show or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + 0.2
        if self._bar is None:
            with warnings.catch_warnings():
                # Without ipywidgets, tqdm warns and then draws a good text bar.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm
            self._bar = tqdm(
                total=self._total, initial=finished, desc="jaxwsr", unit=" instances", leave=False
            )
        self._bar.n = finished
        self._bar.set_postfix_str(f"{boxes.sum():,} boxes")

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return sys.stderr is not None and sys.stderr.isatty()
