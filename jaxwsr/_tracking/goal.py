"""When a search may stop."""

import dataclasses
import threading
import time
from typing import Self

import numpy as np

from jaxwsr._core.arrays import Floats


@dataclasses.dataclass(frozen=True)
class Goal:
    """When to stop. The deadline is a reading of ``time.monotonic``; an interrupt cuts it short."""

    atol: float
    rtol: float
    deadline: float
    max_boxes: float
    interrupted: threading.Event = dataclasses.field(default_factory=threading.Event)

    def tolerance(self, value: Floats) -> Floats:
        return np.maximum(self.atol, self.rtol * np.abs(np.where(value > -np.inf, value, 0)))

    def threshold(self, value: Floats) -> Floats:
        """Return the largest bound that proves this value, in spite of the sum's rounding."""
        return np.maximum(value, np.nextafter(value + self.tolerance(value), -np.inf))

    def seconds_left(self) -> float:
        return 0.0 if self.interrupted.is_set() else max(0.0, self.deadline - time.monotonic())

    def halved(self) -> Self:
        """Return the goal of an inner search, which leaves half the tolerance to its caller."""
        return dataclasses.replace(self, atol=self.atol / 2, rtol=self.rtol / 2)
