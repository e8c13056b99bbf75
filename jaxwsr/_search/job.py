"""One job's way through a device: `climb`, `admit`, `branch` until it is done, and report."""

import dataclasses
import time
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Generic, NamedTuple, Self

import jax
import numpy as np

from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._search import steps
from jaxwsr._search.device import Device
from jaxwsr._search.protocol import Candidate, Data, Kernels
from jaxwsr._search.shapes import Shapes
from jaxwsr._search.state import EXTRA_COLUMNS, Account, Orders, Sighting, Stack, State

# The seconds between two looks at the clock.
GLANCE = 0.05
# A call of `branch` has this many rounds, and more once they are known to be quick.
_FIRST_ROUNDS = 32


class Boxes(NamedTuple):
    """Rows on the host, and their slots."""

    rows: Floats
    slot: Indices

    @classmethod
    def joined(cls, *parts: tuple[Floats, Indices]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def of(self, slots: Mask) -> "Boxes":
        return Boxes(*(column[slots[self.slot]] for column in self))

    def highest(self, slots: int) -> Floats:
        """Return each slot's largest bound."""
        bound = np.full(slots, -np.inf, self.rows.dtype)
        np.maximum.at(bound, self.slot, self.rows[:, -1])
        return bound


class Report(NamedTuple):
    """What a job had come to at some time, as NumPy arrays in the device's units.

    Attributes:
        found: The best points from its boxes, of value ``-inf`` where none was better.
        left: The boxes on both stacks.
    """

    time: float
    found: Candidate
    account: Account
    left: Boxes
    fault: Sighting | None


@dataclasses.dataclass(eq=False)
class Job(Generic[Data]):
    """Instances that a device searches together, one in each slot.

    Attributes:
        index: Their positions in the problem.
        table: Their data.
        x: Their incumbents.
        starts: ``[slot, start, variable]``, where to search locally first, if anywhere.
        orders: None if there is nothing to do but that.
        sent: The boxes to go on with. Without any, the instances begin with their first boxes.
        room: The most boxes that its stacks may hold.
        is_last: Whether no other job can begin before it ends.
        climbed: The result of the local search, as soon as there is one.
        reports: Likewise, of the branching. Only a history needs more than the last.
    """

    index: Indices
    table: Data
    x: Floats
    starts: Floats | None = None
    orders: Orders | None = None
    sent: Boxes | None = None
    room: int = 0
    is_last: bool = False
    climbed: Candidate | None = None
    reports: list[Report] = dataclasses.field(default_factory=list)

    @cached_property
    def highest(self) -> Floats:
        """The largest bound that each slot was sent."""
        return (self.sent or _no_boxes(1, self.x)).highest(len(self.index))

    def sort(self, kernels: Kernels[Data], shapes: Shapes) -> Hashable:
        """Return what decides which compiled code it needs."""
        columns, tree = jax.tree.flatten(self.table)
        steps = kernels.improve, self.orders and (kernels.first_boxes, kernels.examine)
        return steps, shapes, tree, *(column.shape[1:] for column in columns)

    def run(
        self,
        kernels: Kernels[Data],
        shapes: Shapes,
        seconds_left: Callable[[], float],
        keeps_history: bool,
        device: Device,
    ) -> None:
        """Do the work, or as much as there is time for."""
        table, x, orders = device.send(self.table, shapes.slots), self.x, self.orders
        if self.starts is not None and seconds_left():
            self.climbed = found = _climbed(kernels, shapes, table, self.starts, device)
            if orders is not None:
                x = np.where((found.value > orders.value)[:, None], found.x, x)
                orders = orders._replace(value=np.fmax(orders.value, found.value))
        if orders is None or not seconds_left():
            return

        given, x = device.send((np.array(orders).T, x), shapes.slots)
        rows, slot = self.sent or _no_boxes(kernels.width + EXTRA_COLUMNS, self.x)
        sent = Stack(*device.send((rows, slot.astype("i")), shapes.rows // 2), np.int32(len(slot)))
        fresh = np.int32(0 if self.sent else len(self.index))
        admit = device.step(steps.admit, kernels.first_boxes, shapes, donated=0)
        branch = device.step(steps.branch, kernels.examine, shapes, donated=0)
        state = admit(device.spare(sent, shapes.rows), table, given, x, sent, fresh)
        done, rounds, goes_on = 0, _FIRST_ROUNDS, True
        while goes_on:
            began = time.monotonic()
            done += min(rounds, 1 + done // 4) if keeps_history else rounds
            state, more = branch(state, table, given, np.array([done, self.room], np.int32))
            goes_on, seconds = bool(more) and seconds_left() > 0, time.monotonic() - began
            rounds *= 2 if seconds < GLANCE / 4 else 1
            # If calls are slow, the host may have to stop before the next one ends.
            if keeps_history or not goes_on or seconds > GLANCE:
                earlier = self.reports if keeps_history else []
                self.reports = [*earlier, _report(state, orders.value, device)]
        device.recycle(state.open, state.parked)


def _no_boxes(columns: int, like: Floats) -> Boxes:
    return Boxes(np.zeros((0, columns), like.dtype), np.zeros(0, np.intp))


def _climbed(
    kernels: Kernels[Data], shapes: Shapes, table: Data, starts: Floats, device: Device
) -> Candidate:
    count, each, variables = starts.shape
    pairs = starts.take(np.arange(each + each % 2) % each, 1).reshape(-1, 2, variables)
    slot = np.arange(count, dtype=np.int32).repeat(len(pairs) // count)
    climb = device.step(steps.climb, kernels.improve, shapes)
    found = climb(table, *device.send((pairs, slot), shapes.starts // 2), np.int32(len(slot)))
    return device.fetch(found, count)


def _report(state: State, before: Floats, device: Device) -> Report:
    x, value, account = device.fetch((state.best.x, state.best.value, state.account), len(before))
    left = (device.fetch(stack[:2], int(stack.used)) for stack in (state.parked, state.open))
    fault = jax.device_get(state.fault) if state.fault.code else None
    found = Candidate(x, np.where(value > before, value, -np.inf))
    return Report(time.monotonic(), found, account, Boxes.joined(*left), fault)
