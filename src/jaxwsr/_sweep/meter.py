"""A sweep's progress, with its rate and time left: a bar where someone watches, else log lines."""

import sys
import time
import warnings
from typing import Any

from jaxwsr._search.progress import is_watched

FIRST_LINE_SECONDS = 5.0
_LONGEST_SILENCE = 60.0
_LINE = "{n:,} of {total:,} instances ({percentage:.0f}%), {rate_fmt}, {remaining} left"


class Meter:
    """Counts finished instances. With ``show=None``, it appears on terminals and in notebooks."""

    def __init__(self, total: int, done: int, show: bool | None) -> None:
        self._total, self._initial, self._done = total, done, done
        self._show = is_watched() if show is None else show
        self._started = time.monotonic()
        self._due = FIRST_LINE_SECONDS
        self._bar: Any = None
        if not self._show:
            return
        with warnings.catch_warnings():
            # Without ipywidgets, tqdm warns and then draws a good text bar.
            warnings.simplefilter("ignore")
            from tqdm.auto import tqdm
        self._format = tqdm.format_meter
        if done:
            print(f"Going on from {done:,} of {total:,} saved instances", file=sys.stderr)
        if is_watched():
            self._bar = tqdm(total=total, initial=done, unit=" instances", miniters=0, leave=False)

    def update(self, finished: int, remark: str) -> None:
        """Count further instances as finished."""
        self._done += finished
        elapsed = time.monotonic() - self._started
        if self._bar is not None:
            self._bar.set_postfix_str(remark, refresh=False)
            if finished:
                self._bar.update(finished)
            elif elapsed >= self._due:
                self._due = elapsed + 1
                self._bar.refresh()
        elif self._show and elapsed >= self._due and (finished or remark):
            self._due = elapsed + min(_LONGEST_SILENCE, max(FIRST_LINE_SECONDS, elapsed / 10))
            line = self._format(
                self._done, self._total, elapsed, unit="", bar_format=_LINE, initial=self._initial
            )
            print(" ".join(line.split()) + (remark and f", {remark}"), file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
