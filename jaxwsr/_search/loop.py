"""The branch loop on the host: hand jobs to the devices, and enter what they find."""

from concurrent import futures
from functools import partial
from typing import Generic

import numpy as np

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._search.device import Workers
from jaxwsr._search.frontier import Frontier
from jaxwsr._search.job import GLANCE, Boxes, Job, Report
from jaxwsr._search.ledger import BOXES, MEMORY, TIME, Ledger
from jaxwsr._search.progress import Progress
from jaxwsr._search.protocol import Data, Fault, Kernels
from jaxwsr._search.scheduler import CROWDED, Bookkeeping, Scheduler, outstanding
from jaxwsr._search.shapes import Shapes
from jaxwsr._search.state import EXTRA_COLUMNS


class Search(Generic[Data]):
    """Branch and bound for some instances of a ledger, in one arithmetic.

    An instance's optimum lies in a box that waits in the frontier or is in a running job, or is
    worth at most the largest bound of its closed boxes. The ledger gets the largest of the three.

    Jobs are entered in the order of their launch, so results do not depend on their timing.
    """

    def __init__(
        self,
        kernels: Kernels[Data],
        ledger: Ledger,
        shapes: Shapes,
        workers: Workers,
        memory: int,
        progress: Progress,
    ) -> None:
        self._kernels, self._ledger, self._shapes = kernels, ledger, shapes
        self._workers, self._progress = workers, progress
        self._books = Bookkeeping.blank(len(ledger.value), trusted=not ledger.is_stepwise)
        self._frontier = Frontier(kernels.width + EXTRA_COLUMNS, workers.dtype, memory)
        self._running: dict[Job[Data], futures.Future[None]] = {}
        self._scheduler = Scheduler(
            kernels, ledger, self._books, self._frontier, self._running, shapes, workers.dtype
        )
        self._has_compiled_ahead = False

    def run(self, instances: Indices) -> None:
        """Search until the instances are proven or a limit stops them."""
        ledger, running, scheduler = self._ledger, self._running, self._scheduler
        is_spent = ledger.boxes[instances] >= ledger.goal.max_boxes
        ledger.stop(instances[is_spent], BOXES)
        scheduler.waiting = instances[~is_spent]
        jobs = scheduler.jobs(instances)
        while ledger.goal.seconds_left():
            try:
                job = next(jobs)
            except StopIteration:
                return
            if job is not None:
                running[job] = self._launch(job)
            is_busy = job is None or len(running) >= 2 * self._shapes.workers
            if is_busy and self._has_ended(oldest := next(iter(running))):
                del running[oldest]
                self._enter(oldest, goes_on=True)
        self._stop()

    def _stop(self) -> None:
        """Enter what the running jobs have found. They end within moments, unless compiling."""
        ledger, running = self._ledger, self._running
        futures.wait(running.values(), 2 * GLANCE)
        for job in list(running):
            if job.orders is not None:
                ledger.stop(job.index, TIME)
            self._enter(job, goes_on=False)
        ledger.stop(np.fromiter(self._frontier.queues, np.intp), TIME)
        ledger.stop(self._scheduler.waiting, TIME)

    def _launch(self, job: Job[Data]) -> futures.Future[None]:
        ledger = self._ledger
        settings = self._kernels, self._shapes, ledger.goal.seconds_left, bool(ledger.recorder)
        sort = job.sort(self._kernels, self._shapes) if job.is_last else None
        return self._workers.submit(partial(job.run, *settings), sort)

    def _has_ended(self, job: Job[Data]) -> bool:
        """Wait for a job, but not past the deadline."""
        while seconds := self._ledger.goal.seconds_left():
            self._progress.update(self._ledger)
            if futures.wait([self._running[job]], min(GLANCE, seconds)).done:
                self._running[job].result()
                return self._ledger.goal.seconds_left() > 0
            if not self._has_compiled_ahead and (job.orders or len(self._scheduler.waiting)):
                # A job without room compiles the bounds, while the local search compiles.
                idle, self._has_compiled_ahead = self._scheduler.first(job.index[:1]), True
                idle.room = 0
                self._launch(idle)
        return False

    def _enter(self, job: Job[Data], goes_on: bool) -> None:
        """Confirm a job's points, enter its bounds, and keep the boxes that it has left."""
        ledger, index, reports = self._ledger, job.index, job.reports
        if job.climbed is not None:
            gained = ledger.offer(index, job.climbed)
            if self._frontier.queues:
                self._books.gained_at[gained] = ledger.boxes[gained]
            ledger.note_step(index)
        elsewhere, counted = self._elsewhere(job), np.zeros(1, int)
        for report in reports:
            ledger.spend(index, report.account.boxes - counted)
            closed, counted = self._record(index, report, elsewhere), report.account.boxes
        if reports and goes_on:
            self._keep(job, reports[-1], closed)

    def _elsewhere(self, job: Job[Data]) -> Floats:
        """Return the largest bound of each instance's boxes outside this job."""
        index, queues = job.index, self._frontier.queues
        closed: Floats = self._books.closed[index]
        if not job.sent:
            return closed
        out = outstanding([other for other in self._running if other is not job], index)[0]
        waiting = [queues[each].highest() if each in queues else -np.inf for each in index.tolist()]
        return np.maximum(closed, np.maximum(out, waiting) * self._ledger.problem.value_unit[index])

    def _record(self, index: Indices, report: Report, elsewhere: Floats) -> Floats:
        """Enter a report's points and bounds. Return the largest bounds that it has closed."""
        ledger, account, unit = self._ledger, report.account, self._ledger.problem.value_unit[index]
        if (fault := report.fault) is not None:
            raise ledger.problem.error_for(Fault(int(fault.code)), index[fault.slot], fault.x)
        gained = ledger.offer(index, report.found)
        self._books.gained_at[gained] = ledger.boxes[gained]
        if account.set_aside.max() > -np.inf:
            ledger.set_aside(index, account.set_aside * unit)
        closed: Floats = np.maximum(account.threshold, account.given_up) * unit
        closed = np.maximum(closed, ledger.goal.threshold(ledger.value[index]))
        bound = np.maximum(np.maximum(closed, elsewhere), report.left.highest(len(index)) * unit)
        ledger.record(index, bound, report.time)
        return closed

    def _keep(self, job: Job[Data], report: Report, closed: Floats) -> None:
        """Let each instance go on from a job's last report, or from before the job."""
        ledger, books, scheduler = self._ledger, self._books, self._scheduler
        if not job.sent:
            scheduler.first_boxes += report.account.boxes.sum(), len(job.index)
        unproven = ledger.unproven(job.index)
        if not (job.sent or unproven.any()):
            return
        index, left, unit = job.index, report.left, ledger.problem.value_unit[job.index]
        threshold = ledger.goal.threshold(ledger.value[index]) / unit
        allowed = ledger.goal.max_boxes - ledger.boxes[index]

        # Where a point that the device trusted has failed, its bounds are true but prove nothing.
        failed = (
            unproven & (report.account.threshold > threshold) & (allowed > report.account.boxes)
        )
        books.trusted[index[failed]], held = False, index[~failed]
        books.closed[held] = np.maximum(books.closed[held], closed[~failed])
        books.claimed[held] = np.fmax(books.claimed[held], (report.found.value * unit)[~failed])
        if failed.any() and job.sent:
            left = Boxes.joined(left.of(~failed), job.sent.of(failed))
        elif failed.any():
            left, scheduler.waiting = left.of(~failed), np.append(index[failed], scheduler.waiting)

        # An instance that is proven or has no boxes to spend keeps the bound that it has.
        ended = ~unproven | (allowed < 2)
        ledger.stop(index[unproven & ended], BOXES)
        books.closed[index[ended]] = ledger.bound[index[ended]]
        self._store(job, left, np.where(ended, np.inf, threshold))

    def _store(self, job: Job[Data], left: Boxes, threshold: Floats) -> None:
        """Prune, and put what is left into the frontier."""
        ledger, frontier, closed = self._ledger, self._frontier, self._books.closed
        alive = np.flatnonzero(left.rows[:, -1] > threshold[left.slot])
        alive = alive[left.slot[alive].argsort(kind="stable")]
        counts = np.bincount(left.slot[alive], minlength=len(job.index))
        ends = counts.cumsum()
        for slot in np.flatnonzero((counts > 0) | bool(job.sent)).tolist():
            rows = left.rows.take(alive[ends[slot] - counts[slot] : ends[slot]], 0)
            instance, on_top = job.index[slot], len(frontier) > CROWDED * frontier.capacity
            if (lost := frontier.put(int(instance), rows, threshold[slot], on_top)) > -np.inf:
                closed[instance] = max(closed[instance], lost * ledger.problem.value_unit[instance])
                ledger.cause[instance] = max(ledger.cause[instance], MEMORY)
