"""``jaxwsr solve``: a sweep over the channels in a file."""

import argparse
import sys
from contextlib import AbstractContextManager
from typing import Any

from jaxwsr._cli import cluster, flags, problem, quantities, saved, summary
from jaxwsr._search.driver import Resources
from jaxwsr._sweep import run as sweep

_PASSED_ON = ("method", "atol", "rtol", "precision", "max_boxes")


def run(arguments: argparse.Namespace) -> int:
    options = _options(arguments)
    client = cluster.connect(arguments.workers, arguments.scheduler)
    given, out = flags.given(arguments), arguments.out
    stated = problem.build(given if arguments.overwrite else saved.as_begun(given, out))
    problem.check_out(arguments, given)
    return swept(stated, arguments, options, client)


def swept(
    stated: problem.Stated,
    arguments: argparse.Namespace,
    options: dict[str, Any],
    client: AbstractContextManager[Any],
) -> int:
    """Solve, save and report."""
    print(*stated.lines, sep="\n", flush=True)
    if (out := arguments.out) is None:
        if stated.batch.size > summary.MOST_SHOWN and options["progress"]:
            print("Without --out nothing is saved, and a run cannot be resumed", file=sys.stderr)
        solution = sweep.run_unsaved(stated.batch, options, client)
    else:
        solution = sweep.run(stated.batch, out, options, arguments.overwrite, client, stated.notes)
    print(*summary.report(solution, stated, out), sep="\n")
    return summary.exit_code(solution)


def seconds_of(arguments: argparse.Namespace) -> float | None:
    if arguments.time_limit is None:
        return None
    return quantities.quantity("--time-limit", arguments.time_limit, quantities.SECONDS)


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in _PASSED_ON}
    options["progress"] = not arguments.quiet
    options["time_limit"] = seconds_of(arguments)
    if arguments.memory is not None:
        size = quantities.quantity("--memory", arguments.memory, quantities.BYTES)
        options["resources"] = Resources(memory=round(min(size, sys.maxsize)))
    return options
