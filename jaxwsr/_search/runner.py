"""A job's way through a device: `climb`, `admit`, `branch` until it is done, and report."""

import time
from collections.abc import Hashable
from typing import Generic

import jax
import numpy as np
from numpy.typing import NDArray

from jaxwsr._core.arrays import Floats, array_module
from jaxwsr._devices.device import Device
from jaxwsr._search import steps
from jaxwsr._search.job import Boxes, Job, Report
from jaxwsr._search.protocol import Candidate, Data, Kernels
from jaxwsr._search.shapes import Shapes
from jaxwsr._search.state import EXTRA_COLUMNS, State, empty_state
from jaxwsr._tracking.goal import Goal

# The seconds between two looks at the clock.
GLANCE = 0.05
# The rounds in a call of `branch`, until their pace is known, and at most.
_FIRST_ROUNDS, _MOST_ROUNDS = 32, 1024


class JobRunner(Generic[Data]):
    """Runs the jobs of one search. How their rounds fall into calls changes no result."""

    def __init__(
        self, kernels: Kernels[Data], shapes: Shapes, goal: Goal, keeps_history: bool
    ) -> None:
        self._kernels, self._shapes, self._goal = kernels, shapes, goal
        self._keeps_history, self._rounds = keeps_history, _FIRST_ROUNDS

    def sort_of(self, job: Job[Data]) -> Hashable:
        """Return what decides which compiled code a job needs."""
        kernels, (columns, tree) = self._kernels, jax.tree.flatten(job.table)
        bounds = job.orders is not None and (kernels.first_boxes, kernels.examine)
        return kernels.improve, bounds, self._shapes, tree, *(x.shape[1:] for x in columns)

    def run(self, job: Job[Data], device: Device) -> bool:
        """Do a job, and tell whether the time was enough."""
        table, x, orders = device.send(job.table, self._shapes.slots), job.x, job.orders
        if job.starts is not None and self._goal.seconds_left():
            job.climbed = found = self._climb(table, job.starts, device)
            if orders is not None:
                x = np.where((found.value > orders["value"])[:, None], found.x, x)
                orders["value"] = np.fmax(orders["value"], found.value)
        if orders is not None and self._goal.seconds_left():
            self._branch(job, table, orders, x, device)
        return self._goal.seconds_left() > 0

    def _climb(self, table: Data, starts: Floats, device: Device) -> Candidate:
        count, each, variables = starts.shape
        pairs = starts.take(np.arange(each + each % 2) % each, 1).reshape(-1, 2, variables)
        slot = np.arange(count, dtype=np.int32).repeat(len(pairs) // count)
        climb = device.step(steps.climb, self._kernels.improve, self._shapes)
        sent = device.send((pairs, slot), self._shapes.starts // 2)
        return device.fetch(climb(table, *sent, np.int32(len(slot))), count)

    def _branch(
        self, job: Job[Data], table: Data, orders: NDArray[np.void], x: Floats, device: Device
    ) -> None:
        kernels, shapes, columns = self._kernels, self._shapes, self._kernels.width + EXTRA_COLUMNS
        admit = device.step(steps.admit, kernels.first_boxes, shapes, donated=0)
        branch = device.step(steps.branch, kernels.examine, shapes, donated=0)
        given, x = device.send((orders.view(x.dtype).reshape(len(x), -1), x), shapes.slots)
        rows, slot = job.sent or (np.zeros((0, columns), x.dtype), job.index[:0])
        sent = device.send((rows, slot.astype(np.int32)), shapes.rows // 2)
        counts = np.array([len(slot), 0 if job.sent else len(orders)], np.int32)
        kind = empty_state, shapes, columns, x.shape[1], x.dtype
        state = device.spare(*kind)
        if job.room:
            state = admit(state, table, given, x, sent, counts)

        done, goes_on = 0, True
        while goes_on:
            rounds = min(self._rounds, 1 + done // 4) if self._keeps_history else self._rounds
            began, done = time.monotonic(), done + rounds
            state, more = branch(state, table, given, np.array([done, job.room], np.int32))
            goes_on = bool(more) and self._goal.seconds_left() > 0
            seconds = time.monotonic() - began
            if goes_on:
                self._rounds = min(_MOST_ROUNDS, 1 + int(rounds * GLANCE / (1.5 * seconds + 1e-6)))
            # If calls are slow, the host may have to stop before the next one ends.
            if job.room and (self._keeps_history or not goes_on or seconds > 2 * GLANCE):
                earlier = job.reports if self._keeps_history else []
                job.reports = [*earlier, _report(state, orders["value"], device)]
        device.recycle(state, *kind)


def _report(state: State, before: Floats, device: Device) -> Report:
    x, value, account = device.fetch((state.best.x, state.best.value, state.account), len(before))
    left = (device.fetch(stack[:2], int(stack.used)) for stack in (state.parked, state.open))
    fault = jax.device_get(state.fault) if state.fault.code else None
    found = Candidate(x, array_module(value).where(value > before, value, -np.inf))
    return Report(time.monotonic(), found, account, Boxes.joined(*left), fault)
