"""A chunk's work, with all that another machine needs to do it."""

import dataclasses
import time
from importlib.metadata import version
from typing import Any

import numpy as np

from jaxwsr._core.solution import Solution
from jaxwsr._solve import solve
from jaxwsr._sweep.batch import Batch
from jaxwsr._sweep.chunks import Chunk

VERSION = version("jaxwsr")
# If compilation outlasts this share of the time, the rest goes to first points from the host.
_COMPILING_SHARE = 0.9


@dataclasses.dataclass(frozen=True)
class Task:
    """A chunk and its instances. Compilation counts against the time left, not the cutoff."""

    chunk: Chunk
    batch: Batch
    options: dict[str, Any]
    seconds_left: float
    version: str = VERSION

    def run(self) -> tuple[Solution, float]:
        """Return the solution, and the seconds that it took without compilation."""
        if self.version != VERSION:
            raise ValueError(
                f"a worker has jaxwsr {VERSION}, and the sweep has {self.version}; "
                "install one version everywhere"
            )
        deadline = time.monotonic() + self.seconds_left

        def attempt(problem: tuple[Any, Any], seconds: float, **changes: Any) -> Solution:
            limit = max(0.0, min(seconds, deadline - time.monotonic()))
            changes |= {"time_limit": limit, "progress": False}
            return solve(*problem, **self.options | changes)

        try:
            few = self.batch.take(np.arange(min(4, self.batch.size)))
            attempt(few, _COMPILING_SHARE * self.seconds_left, max_boxes=1)
            started = time.monotonic()
            return attempt(self.batch.whole(), self.chunk.cutoff), time.monotonic() - started
        except ValueError as error:
            error.add_note(
                f"the index counts within a chunk from instance {self.chunk.index[0]} on"
            )
            raise
