"""How much a device works on at a time. No batch of instances needs new shapes, or new code."""

import math
from typing import NamedTuple, Self

# For up to so many variables, the lanes of a CPU's round. More would leave its cache, and fewer
# would spend their time in XLA's runtime. With a power of two, rows would share a few cache lines.
_CPU_LANES = (12, 144), (24, 80), (64, 48), (math.inf, 16)
# An instance that has a job to itself needs longer turns to keep the lanes busy.
_SOLO_LANES, _SOLO_TILES = 64, 8
# A stack has room for this many rounds' worth of boxes.
_DEPTH = 128
# A job should take about this many rounds, so that the few at its end with idle lanes are cheap.
_ROUNDS = 512


class Shapes(NamedTuple):
    """The sizes of a search's arrays, and of its portions of work.

    Attributes:
        lanes: The boxes that a round splits. Both halves of one share its instance's data.
        slots: The most instances in a job.
        starts: The most starts of a local search in a job.
        tile: The unit in which work is shared out among instances, in boxes.
        workers: The jobs that run at once.
    """

    lanes: int
    slots: int
    starts: int
    tile: int
    workers: int = 1

    @property
    def rows(self) -> int:
        """The most boxes on a stack."""
        return _DEPTH * self.lanes

    @property
    def boxes(self) -> int:
        """The boxes that a full job bounds."""
        return min(2 * _ROUNDS * self.lanes, 2**24)  # Quotas are counted in float32.

    def climbers(self, starts: int) -> int:
        """Return how many instances fit into a job, with this many starts each."""
        return min(self.slots, self.starts // max(2, starts + starts % 2))

    def solo(self) -> Self:
        """Suit hard instances on a CPU, where a matrix for each lane would overflow the cache."""
        starts = max(self.starts, 2 * _SOLO_LANES)
        return self._replace(
            lanes=_SOLO_LANES, slots=1, starts=starts, tile=_SOLO_TILES * self.tile
        )

    @classmethod
    def choose(cls, platform: str, variables: int, tile: int | None, bulk: int = 0) -> Self:
        """Keep a round inside a CPU's cache, or fill an accelerator. See `Kernels.bulk`."""
        if platform == "cpu":
            lanes = next(lanes for most, lanes in _CPU_LANES if variables <= most)
            tile = tile or max(256, min(16384, 163840 // variables, 2**22 // variables**2))
            lanes = min(lanes, 8 * -(-tile // 16))
            slots = max(lanes, min(tile // 4, 32 * lanes))
        else:
            tile = tile or max(1024, min(131072, 2**27 // max(variables**2, bulk)))
            lanes = 128 * max(1, tile // 2048)
            slots = lanes * max(2, min(32, 128 // variables))
        return cls(lanes, slots, 2 * max(slots, variables + 8), tile)
