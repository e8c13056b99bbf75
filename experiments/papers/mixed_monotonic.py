"""Repeat Sections IV-A, IV-B and IV-F of Matthiesen et al. (2020).

With JAXWSR_REFERENCE set, it uses the authors' instances and compares with their results.
Otherwise it draws instances of the same kind.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np

import jaxwsr
from experiments.tables import header, row
from jaxwsr.methods import Dinkelbach, Mmp, Monotonic, Polyblock
from jaxwsr.models import Aloha

ATOL = 0.01
# For each method, its options and the most links on which it runs.
SUM_RATE = {
    "mmp": ({"method": Mmp()}, 12),
    "mmp, oldest first": ({"method": Mmp(oldest_first=True)}, 12),
    "mmp, reduced": ({"method": Mmp(reduce=True)}, 12),
    "monotonic": ({"method": Monotonic()}, 4),
    "auto": ({}, 20),
}
POLYBLOCKS = {
    **{
        f"polyblock, {space}": ({"method": Polyblock(space=space), "max_boxes": 20_000}, 4)
        for space in ("rate", "power", "sinr")
    },
    "mmp": ({"method": Mmp()}, 12),
}
EFFICIENCY = {
    "auto": ({}, 20),
    "auto, to 0.1%": ({"atol": 0, "rtol": 1e-3}, 20),
    "dinkelbach": ({"method": "dinkelbach"}, 20),
    "mmp": ({"method": "mmp"}, 6),
    "dinkelbach, monotonic": ({"method": Dinkelbach(inner="monotonic")}, 3),
}
ALOHA = {
    "auto": ({}, 20),
    "auto, to 1e-9": ({"atol": 1e-9}, 20),
    "mmp": ({"method": Mmp()}, 3),
    "mmp, reduced": ({"method": Mmp(reduce=True)}, 3),
}


def published(name):
    folder = os.environ.get("JAXWSR_REFERENCE")
    return dict(np.load(Path(folder) / f"{name}.npz")) if folder else {}


def rayleigh(count, links, key):
    """Return the gains, and the published values or None."""
    stored = published("rayleigh")
    if f"{key}_{links}" not in stored:
        return jaxwsr.channels.rayleigh(count, links), None
    return stored["gains"][:count, :links, :links], stored[f"{key}_{links}"][:count]


def sum_rate(count, links):
    gains, values = rayleigh(count, links, "sum_rate")
    return jaxwsr.Network(gains, 0.01, 1), jaxwsr.SumRate(), values


def efficiency(count, links):
    """These parameters reproduce the authors' stored results. Their text gives others."""
    gains, values = rayleigh(count, links, "efficiency")
    return jaxwsr.Network(gains, 1, 1), jaxwsr.GlobalEfficiency(15, 1), values


def aloha(count, users):
    """Minimum rates scatter around the edge of the feasible, and infeasible draws are dropped."""
    stored, objective = published("aloha"), jaxwsr.ProportionalFair()
    if f"link_rate_{users}" in stored:
        names = "link_rate", "collides", "min_rate", "probability"
        link_rate, collides, min_rate, x = (stored[f"{name}_{users}"][:count] for name in names)
        values = np.log(link_rate * x * (1 - collides * x[:, None]).prod(2)).sum(1)
        return Aloha(link_rate, collides, min_rate), objective, values
    rng, shape = np.random.default_rng(0), (20 * count, users)
    link_rate = np.log2(1 + rng.exponential(size=shape))
    min_rate = link_rate * rng.normal((users - 1) ** (users - 1) / users**users, 0.05, shape)
    drawn = jaxwsr.solve(Aloha(link_rate, True, min_rate), objective, max_boxes=0)
    kept = np.flatnonzero(drawn.value > -np.inf)[:count]
    return Aloha(link_rate[kept], True, min_rate[kept]), objective, None


PARTS = {
    "sum-rate": (sum_rate, SUM_RATE, (4, 8)),
    "polyblocks": (sum_rate, POLYBLOCKS, (2, 3)),
    "efficiency": (efficiency, EFFICIENCY, (3, 10)),
    "aloha": (aloha, ALOHA, (3, 4)),
}


def compare(model, objective, values, options):
    """Solve once to compile, and return a table's cells for a second solve."""
    options = {"atol": ATOL, "progress": False} | options
    jaxwsr.solve(model, objective, **options | {"max_boxes": 1})
    started = time.perf_counter()
    solution = jaxwsr.solve(model, objective, **options, time_limit=600)
    seconds = time.perf_counter() - started
    return (
        f"{(solution.status == 'optimal').sum()} of {solution.status.size}",
        f"{solution.boxes.mean():,.0f}",
        f"{seconds:.2f}",
        f"{solution.value.mean():.4f}",
        "" if values is None else f"{values.mean():.4f}",
    )


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--links", nargs="+", type=int, help="default: two sizes for each part")
    parser.add_argument("--quick", action="store_true", help="a small run, to check that it works")
    arguments = parser.parse_args(argv)
    for part in arguments.part:
        pose, methods, sizes = PARTS[part]
        print(f"\n## {part}\n")
        header("links", "method", "proven", "mean boxes", "seconds", "mean value", "published")
        for links in arguments.links or ([min(3, *sizes)] if arguments.quick else sizes):
            problem = pose(4 if arguments.quick else 100, links)
            for name, (options, most) in list(methods.items())[: 2 if arguments.quick else None]:
                if links <= most:
                    row(links, name, *compare(*problem, options))


if __name__ == "__main__":
    main()
