"""The branch loop on the host: hand jobs to the devices, and enter what they find."""

from concurrent import futures
from functools import partial
from typing import Generic

import numpy as np

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._devices.workers import Workers
from jaxwsr._search.frontier import Frontier
from jaxwsr._search.job import Boxes, Job, Report
from jaxwsr._search.protocol import Data, Kernels
from jaxwsr._search.runner import GLANCE, JobRunner
from jaxwsr._search.scheduler import CROWDED, Bookkeeping, Scheduler, outstanding
from jaxwsr._search.shapes import Shapes
from jaxwsr._search.state import EXTRA_COLUMNS
from jaxwsr._tracking.problem import Fault
from jaxwsr._tracking.progress import Progress
from jaxwsr._tracking.results import BOXES, MEMORY, TIME, Results


class Search(Generic[Data]):
    """Branch and bound for some instances of a problem, in one arithmetic.

    An instance's optimum lies in a box that waits in the frontier or is in a running job, or is
    worth at most the largest bound of its closed boxes. Its bound is the largest of the three.

    Jobs are entered in the order of their launch, so results do not depend on their timing.
    """

    def __init__(
        self,
        kernels: Kernels[Data],
        results: Results,
        shapes: Shapes,
        workers: Workers,
        memory: int,
        progress: Progress,
    ) -> None:
        self._results, self._workers, self._progress = results, workers, progress
        self._runner = JobRunner(kernels, shapes, results.goal, results.recorder is not None)
        self._books = Bookkeeping.blank(len(results.value), trusted=not results.is_stepwise)
        self._frontier = Frontier(kernels.width + EXTRA_COLUMNS, workers.dtype, memory)
        self._running: dict[Job[Data], futures.Future[bool]] = {}
        self._scheduler = Scheduler(
            kernels, results, self._books, self._frontier, self._running, shapes, workers.dtype
        )
        self._has_compiled_ahead = False

    def run(self, instances: Indices) -> None:
        """Search until the instances are proven or a limit stops them."""
        results, running, scheduler = self._results, self._running, self._scheduler
        is_spent = results.boxes[instances] >= results.goal.max_boxes
        results.stop(instances[is_spent], BOXES)
        scheduler.waiting = instances[~is_spent]
        jobs = scheduler.jobs(instances)
        while results.goal.seconds_left():
            try:
                job = next(jobs)
            except StopIteration:
                return
            if job is not None:
                running[job] = self._launch(job)
            is_busy = job is None or len(running) >= 2 * self._workers.count
            if is_busy and self._has_ended(oldest := next(iter(running))):
                del running[oldest]
                self._enter(oldest, goes_on=True)
        self._stop()

    def _stop(self) -> None:
        """Enter what the running jobs have found. They end within moments, unless compiling."""
        results, running = self._results, self._running
        futures.wait(running.values(), 2 * GLANCE)
        for job in list(running):
            if job.orders is not None:
                results.stop(job.index, TIME)
            self._enter(job, goes_on=False)
        results.stop(np.fromiter(self._frontier.queues, np.intp), TIME)
        results.stop(self._scheduler.waiting, TIME)

    def _launch(self, job: Job[Data]) -> futures.Future[bool]:
        sort = self._runner.sort_of(job) if job.is_alone else None
        return self._workers.submit(partial(self._runner.run, job), sort)

    def _has_ended(self, job: Job[Data]) -> bool:
        """Wait for a job, but not past the deadline."""
        while seconds := self._results.goal.seconds_left():
            self._progress.update(self._results)
            if futures.wait([self._running[job]], min(GLANCE, seconds)).done:
                self._running[job].result()
                return self._results.goal.seconds_left() > 0
            will_branch = job.orders is not None or len(self._scheduler.waiting)
            if will_branch and not self._has_compiled_ahead:
                # A job without room compiles the bounds, while the local search compiles.
                idle, self._has_compiled_ahead = self._scheduler.first(job.index[:1]), True
                idle.room = 0
                self._launch(idle)
        return False

    def _enter(self, job: Job[Data], goes_on: bool) -> None:
        """Confirm a job's points, enter its bounds, and keep the boxes that it has left."""
        results, index, reports = self._results, job.index, job.reports
        if job.climbed is not None:
            gained = results.offer(index, job.climbed)
            if self._frontier.queues:  # Then it was a shake.
                self._books.gained_at[gained] = results.boxes[gained]
            results.note_step(index)
        elsewhere, before = self._elsewhere(job), results.boxes[index]
        for report in reports:
            results.spend(index, before + report.account.boxes - results.boxes[index])
            closed = self._record(index, report, elsewhere)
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
        unit = self._results.problem.value_unit[index]
        return np.maximum(closed, np.maximum(out, waiting) * unit)

    def _record(self, index: Indices, report: Report, elsewhere: Floats) -> Floats:
        """Enter a report's points and bounds. Return the largest bounds that it has closed."""
        results, account, problem = self._results, report.account, self._results.problem
        if (fault := report.fault) is not None:
            raise problem.error_for(Fault(int(fault.code)), index[fault.slot], np.asarray(fault.x))
        unit = problem.value_unit[index]
        gained = results.offer(index, report.found)
        self._books.gained_at[gained] = results.boxes[gained]
        if account.set_aside.max() > -np.inf:
            results.set_aside(index, np.multiply(account.set_aside, unit))
        closed: Floats = np.maximum(account.threshold, account.given_up) * unit
        closed = np.maximum(closed, results.goal.threshold(results.value[index]))
        bound = np.maximum(np.maximum(closed, elsewhere), report.left.highest(len(index)) * unit)
        results.record(index, bound, report.time)
        return closed

    def _keep(self, job: Job[Data], report: Report, closed: Floats) -> None:
        """Let each instance go on from a job's last report, or from before the job."""
        results, books, scheduler = self._results, self._books, self._scheduler
        if not job.sent:
            scheduler.first_boxes += report.account.boxes.sum(), len(job.index)
        unproven = results.unproven(job.index)
        if not (job.sent or unproven.any()):
            return
        index, left, unit = job.index, report.left, results.problem.value_unit[job.index]
        threshold = results.goal.threshold(results.value[index]) / unit
        allowed = results.goal.max_boxes - results.boxes[index]

        # Where a point that the device trusted has failed, its bounds are true but prove nothing.
        failed = unproven & (report.account.threshold > threshold)
        failed &= allowed > report.account.boxes
        books.trusted[index[failed]], held = False, index[~failed]
        books.closed[held] = np.maximum(books.closed[held], closed[~failed])
        books.claimed[held] = np.fmax(books.claimed[held], (report.found.value * unit)[~failed])
        if failed.any() and job.sent:
            left = Boxes.joined(left.of(~failed), job.sent.of(failed))
        elif failed.any():
            left, scheduler.waiting = left.of(~failed), np.append(index[failed], scheduler.waiting)

        # An instance that is proven or has no boxes to spend keeps the bound that it has.
        ended = ~unproven | (allowed < 1)
        results.stop(index[unproven & ended], BOXES)
        books.closed[index[ended]] = results.bound[index[ended]]
        self._store(job, left, np.where(ended, np.inf, threshold))

    def _store(self, job: Job[Data], left: Boxes, threshold: Floats) -> None:
        """Prune, and put what is left into the frontier."""
        results, frontier, closed = self._results, self._frontier, self._books.closed
        alive = np.flatnonzero(left.rows[:, -1] > threshold[left.slot])
        alive = alive[left.slot[alive].argsort(kind="stable")]
        counts = np.bincount(left.slot[alive], minlength=len(job.index))
        ends = counts.cumsum()
        for slot in np.flatnonzero((counts > 0) | bool(job.sent)).tolist():
            rows = left.rows.take(alive[ends[slot] - counts[slot] : ends[slot]], 0)
            instance, on_top = job.index[slot], len(frontier) > CROWDED * frontier.capacity
            if (lost := frontier.put(int(instance), rows, threshold[slot], on_top)) > -np.inf:
                lost *= results.problem.value_unit[instance]
                closed[instance] = max(closed[instance], lost)
                results.cause[instance] = max(results.cause[instance], MEMORY)
