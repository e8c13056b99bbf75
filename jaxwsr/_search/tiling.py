"""The fixed shapes in which boxes go to a device."""

import math
from typing import NamedTuple

# For up to so many variables, the pairs in a CPU's step. More would leave its cache, and fewer
# would spend their time in XLA's runtime.
_CPU_LANES = (12, 128), (24, 64), (64, 32), (math.inf, 16)
_SOLO_LANES = 64


class Tiling(NamedTuple):
    """A tile is a loop of up to ``steps``, each over ``lanes`` pairs of boxes.

    The two boxes of a pair belong to one instance, so a step reads its data once for both.

    Attributes:
        remote: Whether the device has a memory of its own, which costs time to reach.
        solo: Whether a tile of boxes has one instance, whose matrices all lanes then share.
    """

    steps: int
    lanes: int
    remote: bool = False
    solo: bool = False

    @property
    def step_size(self) -> int:
        return 2 * self.lanes

    @property
    def size(self) -> int:
        return self.steps * self.step_size

    @property
    def pairs(self) -> int:
        return self.steps * self.lanes

    @property
    def window(self) -> int:
        """The most instances in a tile."""
        return max(self.lanes, self.pairs // 2)

    @property
    def owners(self) -> int:
        """The most instances in a tile of boxes."""
        return 1 if self.solo else self.window

    def alone(self) -> "Tiling":
        """Suit hard instances. A matrix for each lane would overflow a CPU's cache."""
        if self.remote:
            return self
        lanes = min(_SOLO_LANES, self.pairs)
        return Tiling(self.pairs // lanes, lanes, solo=True)

    @classmethod
    def choose(cls, platform: str, variables: int, size: int | None, bulk: int = 0) -> "Tiling":
        """Keep a step inside a CPU's cache, or fill an accelerator. See `Kernels.bulk`."""
        if platform == "cpu":
            lanes = next(lanes for most, lanes in _CPU_LANES if variables <= most)
            size = size or max(256, min(16384, 163840 // variables, 2**22 // variables**2))
            lanes = min(lanes, 8 * -(-size // 16))
        else:
            size = size or max(1024, min(131072, 2**27 // max(variables**2, bulk)))
            lanes = 128 * max(1, size // 2048)
        return cls(-(-size // (2 * lanes)), lanes, platform != "cpu")
