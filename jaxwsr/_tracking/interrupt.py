"""Let Ctrl-C stop a search between two of its steps, when all that it knows is consistent."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from jaxwsr._tracking.goal import Goal


@contextmanager
def deferred_interrupt(goal: Goal) -> Iterator[None]:
    """Turn the first Ctrl-C into the end of the goal's time. A second one interrupts at once.

    The user's own handler still runs, and counts as Ctrl-C only if it raises `KeyboardInterrupt`.
    """
    theirs = signal.getsignal(signal.SIGINT)
    if not callable(theirs) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def ours(number: int, frame: FrameType | None) -> None:
        try:
            theirs(number, frame)
        except KeyboardInterrupt:
            if goal.interrupted.is_set():
                raise
            goal.interrupted.set()

    signal.signal(signal.SIGINT, ours)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is ours:
            signal.signal(signal.SIGINT, theirs)
