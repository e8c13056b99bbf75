"""Draw one batch, have it solved in several ways, and check every answer."""

import dataclasses
import time
import zlib
from collections import Counter
from typing import NamedTuple

import numpy as np

from experiments.soak import calls, checks, draws, families, rival, scip, scripts
from experiments.soak.case import columns
from experiments.soak.problems import physics_of, problem_of

# The checker matches the solver if it comes this near, as a share of the value or of the scale.
_NEAR = 1e-3


class Batch(NamedTuple):
    """All that is needed to draw a batch again."""

    family: str
    number: int
    seed: int
    quick: bool

    @property
    def variant(self):
        return families.batches(self.family)[self.number]

    @property
    def precisions(self):
        return self.variant.precisions[: 1 if self.quick else None]

    def dice(self):
        rng = np.random.default_rng([self.seed, zlib.crc32(self.family.encode()), self.number])
        return draws.Dice(rng, self.variant.size)


class Fault(NamedTuple):
    kind: str
    batch: Batch
    instance: int
    detail: str


@dataclasses.dataclass
class Tally:
    """Counts of instances, statuses and so on; the faults; the operations that were perturbed."""

    counts: Counter = dataclasses.field(default_factory=Counter)
    faults: list = dataclasses.field(default_factory=list)
    perturbed: set = dataclasses.field(default_factory=set)

    def add(self, other):
        self.counts.update(other.counts)
        self.faults += other.faults
        self.perturbed |= other.perturbed


@np.errstate(all="ignore")
def draw(batch):
    """Return the batch's case, its calls, and a generator for the checker."""
    variant, dice = batch.variant, batch.dice()
    case = variant.draw(dice)
    options = variant.method, batch.precisions, variant.max_boxes
    return case, calls.draw_calls(dice.rng, len(case), *options), dice.rng


def run(batch):
    started = time.process_time()
    tally = _play(batch) if isinstance(batch.variant, families.Script) else _contest(batch)
    tally.counts["seconds"] += time.process_time() - started
    return tally


def _play(batch):
    log = scripts.Log()
    batch.variant.play(batch.dice(), batch.precisions, log)
    return Tally(log.counts, [Fault(kind, batch, int(n), text) for kind, n, text in log.faults])


def _contest(batch):
    """Have the checker's search compete with the solver."""
    tally = Tally()
    case, planned, rng = draw(batch)
    with np.errstate(all="ignore"):
        refused = problem_of(case, np.float64).refused()
    tally.counts.update(instances=int((~refused).sum()))

    def note(kind, instance, detail):
        tally.faults.append(Fault(kind, batch, int(instance), detail))

    for instance in np.flatnonzero(refused):
        _, trouble = calls.attempt(case.take([instance]), planned[0].options)
        if str(trouble).startswith("ValueError") and "weights" in trouble:
            tally.counts["refused"] += 1
        else:
            note("not refused", instance, str(trouble))

    kept, answers = np.flatnonzero(~refused), []
    for count, options in planned:
        answer, trouble = calls.attempt(case.take(kept[:count]), options)
        if trouble:
            culprit = _culprit(case, kept[:count], options)
            note("warning" if answer else "crash", culprit, f"{trouble} with {options}")
        if answer and case.sharing is not None and answer.power[:, 0].shape != answer.rates.shape:
            note("wrong power", 0, f"its shape is {answer.power.shape} with {options}")
        elif answer:
            answers.append((options, answer))
            tally.counts.update(answer.status.tolist())
    with np.errstate(all="ignore"):
        for kind, row, detail in _check(case.take(kept), answers, rng, tally.counts):
            note(kind, kept[row], detail)
    return tally


def _culprit(case, rows, options):
    """Halve a troublesome batch while one half is troublesome by itself."""
    while len(rows) > 1:
        halves = (h for h in np.array_split(rows, 2) if calls.attempt(case.take(h), options)[1])
        if (half := next(halves, None)) is None:
            break
        rows = half
    return rows[0]


def _check(case, answers, rng, counts):
    """Yield each fault's kind, row and description."""
    if case.sharing is not None:  # Make room for the longest schedule.
        slots = max((answer.shares.shape[1] for _, answer in answers), default=0)
        more = max(0, slots * (1 + len(physics_of(case, float).top)) - case.planted.shape[1])
        case = dataclasses.replace(case, planted=np.pad(case.planted, [(0, 0), (0, more)]))
    fast, exact = (problem_of(case, dtype) for dtype in (np.float64, checks.EXTENDED))
    parts = [case.take(slice(len(answer.value))) for _, answer in answers]
    problems = [problem_of(part, checks.EXTENDED) for part in parts]
    hints = np.repeat(columns(case.planted, float), 1 + len(answers), axis=2)
    solved = np.full(len(case), -np.inf)
    for n, (problem, (_, answer)) in enumerate(zip(problems, answers, strict=True), 1):
        rows = slice(len(answer.value))
        hints[:, rows, n] = problem.point(answer).T
        solved[rows] = np.fmax(solved[rows], answer.value)

    def matches(values):
        return values >= solved - _NEAR * np.minimum(np.abs(solved), fast.scale + np.abs(solved))

    blind = rival.explore(fast, rng)
    points = np.concatenate([blind, hints, rival.refine(fast, hints, rng)], axis=2)
    values = checks.sure_values(exact, points)
    best = values.max(1)
    counts["with a point"] += int((solved > -np.inf).sum())
    counts["matched"] += int(
        (matches(values[:, : blind.shape[2]].max(1)) & (solved > -np.inf)).sum()
    )
    for row in _sample(case, fast, solved):
        second = np.where(np.arange(len(case)) == row, _by_scip(case.take([row]), rng), -np.inf)
        best = np.maximum(best, second)
        counts.update({"SCIP": 1, "SCIP matched": int(matches(second)[row])})

    essential = np.full(len(case), -np.inf)
    if epsilon := answers and getattr(answers[0][0]["method"], "epsilon", 0):
        essential = _climbed(dataclasses.replace(case, epsilon=epsilon), points, rng)

    for part, problem, (options, answer) in zip(parts, problems, answers, strict=True):
        rivals = best[: len(part)], essential[: len(part)]
        for kind, mask in checks.faults(part, problem, options, answer, *rivals).items():
            for row in np.flatnonzero(mask):
                found = f"{calls.summary(answer, row)}; the checker has {best[row]}"
                yield kind, row, f"{found}; margin {case.margin[row]:g}; {options}"


def _sample(case, problem, solved):
    """Choose an instance for SCIP, among those whose numbers its tolerances can cope with."""
    if not scip.applies(case):
        return []
    rates = problem.rates(problem.top, 0)[..., 0]
    return np.flatnonzero((rates.max(0) < 20) & (rates.max(0) > 0.1) & (solved != 0))[:1]


def _by_scip(case, rng):
    """Return what SCIP's point is surely worth, once it is made feasible."""
    point = scip.best_point(case)
    return -np.inf if point is None else _climbed(case, point[:, None, None], rng)[0]


def _climbed(case, starts, rng):
    x = rival.refine(problem_of(case, np.float64), starts, rng)
    return checks.sure_values(problem_of(case, checks.EXTENDED), x).max(1)
