"""``jaxwsr benchmarks``: list them, or describe, export or score on one."""

import argparse
from pathlib import Path

from jaxwsr import benchmarks
from jaxwsr._cli import score, stored_benchmark
from jaxwsr._cli.parsers import parser
from jaxwsr._cli.saved import Saved
from jaxwsr._cli.spelling import flag
from jaxwsr.benchmarks import _stored


def run(arguments: argparse.Namespace) -> int:
    is_scored = bool(arguments.powers or arguments.heuristic)
    _refuse_unused(arguments, is_scored)
    if arguments.name is None:
        print(*map(_line, benchmarks.names()), sep="\n")
        return 0
    benchmark = benchmarks.load(arguments.name)
    if is_scored:
        arguments.rtol = benchmark.rtol if arguments.rtol is None else arguments.rtol
        stated = stored_benchmark.stated(benchmark, Path(benchmark.name))
        return score.report(Saved(benchmark.solution, {}, stated, False), arguments)
    if arguments.out is None:
        print(benchmark, benchmark.description, sep="\n\n")
    else:
        print(
            benchmark,
            stored_benchmark.export(benchmark, arguments.out, arguments.overwrite),
            sep="\n",
        )
    return 0


def _line(name: str) -> str:
    stored = _stored.read(_stored.path_of(name))
    standing = _stored.standing(stored.status, stored.value, stored.bound, stored.rtol)
    return f"{name:22}{len(stored.value):6,} channels, {standing}"


def _refuse_unused(arguments: argparse.Namespace, is_scored: bool) -> None:
    scoring = "with POWERS or --heuristic", is_scored
    needs = {
        "heuristic": ("with a benchmark's NAME", arguments.name),
        "out": ("with a NAME and nothing to score", arguments.name and not is_scored),
        "overwrite": ("with --out", arguments.out),
        **dict.fromkeys(("json", "atol", "rtol", "slack"), scoring),
    }
    defaults = parser().parse_args(["benchmarks"])
    for name, (where, applies) in needs.items():
        if getattr(arguments, name) != getattr(defaults, name) and not applies:
            raise ValueError(f"{flag(name)} applies only {where}")
