"""Solve the test sets of jaxwsr.benchmarks, and store them. A second run resumes the first."""

import argparse
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxwsr
from experiments.tables import header, row
from jaxwsr import files
from jaxwsr._sweep.tally import Tally, as_chunk
from jaxwsr.benchmarks import _stored
from jaxwsr.benchmarks._catalogue import SETTINGS, drawn

_FIELDS = "x", "value", "bound", "status", "boxes"


class Plan(NamedTuple):
    """A set's channels, how many are solved and saved together, and the limits for each."""

    count: int = 1000
    block: int = 200
    seconds: float = 10
    rtol: float = 1e-3
    boxes: int | None = None


_CHEAP, _DEAR, _OUT_OF_REACH = Plan(rtol=1e-5), Plan(100, 20, 60), Plan(20, 20, 5)
PLANS = {name: _CHEAP if links <= 12 else Plan() for name, (_, links, _) in SETTINGS.items()} | {
    "gaussian-30": _DEAR,
    "beams-16x16": _DEAR,
    "ad-hoc-20": Plan(100, 1, 30),
    "scheduling-50": _DEAR,
    "scheduling-50-dense": _DEAR,
    "scheduling-50-no-gap": _DEAR,
    "cellular-20": _DEAR,
    "multiple-access-28": _DEAR,
    # Branching would not close the few gaps that the share bound leaves.
    "cell-free-uplink-40": Plan(boxes=5000),
    "faded-d2d-50": _OUT_OF_REACH,
    "multiple-access-80": _OUT_OF_REACH,
    "cellular-100": _OUT_OF_REACH,
    "cell-free-downlink-40": _OUT_OF_REACH,
    "cellular-20-on-2": Plan(10, 1, 30),
    "cellular-20-on-4": Plan(10, 1, 30),
}


def solved_block(channels, rows, plan, path):
    """Return the saved solution, after another try at what tighter limits have left unproven."""
    saved = files.load_solution(path) if path.exists() else None
    limits = {"seconds": plan.seconds, "boxes": plan.boxes or sys.maxsize}
    if saved is not None:
        tried, rows = files.load_settings(path), rows[saved.status != "optimal"]
        if not len(rows) or all(tried[name] >= limit for name, limit in limits.items()):
            return saved
    network, objective = channels
    weights = np.broadcast_to(objective.weights, (len(network), network.links))
    rtol = plan.rtol - 2 * _stored.MARGIN
    found = jaxwsr.solve(
        network[rows],
        jaxwsr.SumRate(weights[rows]),
        atol=0,
        rtol=rtol,
        time_limit=plan.seconds * len(rows),
        max_boxes=plan.boxes,
    )
    solution = found if saved is None else merged(saved, found, rtol)
    files.save_solution(path, solution, settings=limits, overwrite=True)
    return solution


def merged(saved, again, rtol):
    """Keep the better point and the tighter bound of each instance that was solved again."""
    tally = Tally(len(saved), saved, 0, rtol)
    tally.enter(as_chunk(np.arange(len(saved)), saved))
    tally.enter(as_chunk(np.flatnonzero(saved.status != "optimal"), again))
    return tally.solution((len(saved),))


def store(name, plan, work, out):
    channels, started = drawn(name, plan.count), time.perf_counter()
    blocks = []
    for start in range(0, plan.count, plan.block):
        rows = np.arange(start, min(start + plan.block, plan.count))
        path = work / f"{name}-{plan.rtol:g}-{rows[0]}-{rows[-1]}.npz"
        blocks.append(solved_block(channels, rows, plan, path))
    fields = {n: np.concatenate([getattr(block, n) for block in blocks]) for n in _FIELDS}
    solution = jaxwsr.Solution(**fields)
    _stored.write(out / f"{name}.npz", channels, solution, plan.rtol)
    proven, seconds = (solution.status == "optimal").sum(), time.perf_counter() - started
    row(name, plan.count, proven, f"{(solution.gap / solution.value).max():.2%}", f"{seconds:.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="default: all")
    add("--quick", action="store_true", help="a few channels, to check that it runs")
    add("--work", type=Path, default=Path("build/optima"), help="default: %(default)s")
    add("--out", type=Path, help="default: the package's own folder, or with --quick the work's")
    options = parser.parse_args()
    if unknown := set(options.names) - set(PLANS):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    options.work.mkdir(parents=True, exist_ok=True)
    out = options.out or (options.work if options.quick else _stored.path_of("").parent)
    header("benchmark", "channels", "proven", "largest gap", "seconds in this run")
    for name in options.names or PLANS:
        plan = PLANS[name]._replace(count=6, block=4) if options.quick else PLANS[name]
        store(name, plan, options.work, out)


if __name__ == "__main__":
    main()
