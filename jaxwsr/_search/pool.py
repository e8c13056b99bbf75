"""The rows of the open boxes. They stay on the device for as long as it has room."""

import numpy as np

from jaxwsr._core.arrays import Dtype, Indices
from jaxwsr._core.checks import Numbers
from jaxwsr._search.bus import Bus, RemoteBus

# The pool takes at most this share of a device's memory, and grows by this factor until then.
_SHARE, _GROWTH = 1 / 4, 8
_FIRST_ROWS = 2**15


class Pool:
    """Rows at numbered places. The low ones are on the device, and the others on the host.

    A row holds a box and the split that awaits it, so one serves for both halves. A CPU has no
    memory but the host's.
    """

    def __init__(self, bus: Bus, columns: int, dtype: Dtype, capacity: int) -> None:
        self.capacity, self._bus = capacity, bus
        self._near_places = min(capacity, device_bytes(bus) // (columns * dtype.itemsize))
        self._near: Numbers = np.zeros((0, columns), dtype)
        # Untouched pages cost nothing, and places that were freed are used again first.
        self._far = np.empty((capacity - self._near_places, columns), dtype)
        self._free = np.empty(capacity, np.intp)
        self._freed = self._touched = 0

    def __len__(self) -> int:
        return self._touched - self._freed

    @property
    def room(self) -> int:
        return self.capacity - len(self)

    def add(self, bus: Bus, rows: Numbers, index: Indices) -> Indices:
        """Keep ``rows[index]`` of a result on that bus's device, and return their places."""
        reused = min(len(index), self._freed)
        fresh = np.arange(self._touched, self._touched + len(index) - reused)
        self._freed, self._touched = self._freed - reused, self._touched + len(fresh)
        places = np.concatenate([self._free[self._freed : self._freed + reused], fresh])
        if not isinstance(bus, RemoteBus) or not isinstance(self._bus, RemoteBus):
            self._far[places] = bus.pick(rows, index)
            return places
        if (far := places >= self._near_places).any():
            self._far[places[far] - self._near_places] = bus.pick(rows, index[far])
        if not far.all():
            self._grow()
            near = bus.gathered(rows, index[~far])
            self._near = self._bus.scattered(self._near, places[~far], near)
        return places

    def read(self, places: Indices) -> Numbers:
        """Return rows for `Bus.send`. Some of no meaning may follow them."""
        far = np.flatnonzero(places >= self._near_places)
        spilled = self._far.take(places[far] - self._near_places, axis=0)
        if not isinstance(self._bus, RemoteBus) or len(far) == len(places):
            return spilled
        rows = self._bus.gathered(self._near, places)
        return self._bus.scattered(rows, far, spilled) if len(far) else rows

    def free(self, places: Indices) -> None:
        self._free[self._freed : self._freed + len(places)] = places
        self._freed += len(places)

    def _grow(self) -> None:
        if len(self._near) < min(self._touched, self._near_places):
            rows = _FIRST_ROWS
            while rows < self._touched:
                rows *= _GROWTH
            self._near = self._bus.send(self._near, min(rows, self._near_places))


def device_bytes(bus: Bus) -> int:
    """Return how much of a device's own memory the pool may take."""
    if not isinstance(bus, RemoteBus):
        return 0
    return int(_SHARE * (bus.device.memory_stats() or {}).get("bytes_limit", 2**32))
