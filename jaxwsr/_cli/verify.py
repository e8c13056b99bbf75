"""Check a result file against its channels, with formulas that share nothing with the solver."""

import argparse
from contextlib import closing
from typing import Any

from jaxwsr._cli import flags, problem, saved, summary
from jaxwsr._core import checks
from jaxwsr._core.batch import page_size, pages
from jaxwsr._sweep.meter import Meter
from jaxwsr._sweep.settings import solve_options
from jaxwsr._verify.examination import Examination, entries
from jaxwsr.files import _results
from jaxwsr.files._variable import FileError

_FALSE, _PARTLY_CHECKED = 1, 3
_SCOPE = (
    "The points and values are confirmed. The bounds are tested, not proven again: a search can "
    "miss a better point."
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s OPTIMA [options]"
    parser.epilog = (
        "Exit code: 0 if no claim is found false, 1 if one is, 2 on an error such as the wrong "
        "channels, 3 if some bounds could not be tested."
    )
    saved.configure(parser)
    add = parser.add_argument
    add(
        "--tries",
        type=int,
        default=4000,
        metavar="N",
        help="points to try against each bound; default: %(default)s",
    )
    add("--seed", type=int, default=0, help="for those points; default: %(default)s")
    add("--quiet", action="store_true", help="show no progress")
    add = parser.add_argument_group("what optimal must mean").add_argument
    add("--atol", type=float, metavar="A", help="this gap; default: as the result records")
    add("--rtol", type=float, metavar="R", help="or this share of the value; likewise")
    flags.add_all(parser)


def run(arguments: argparse.Namespace) -> int:
    for name in "tries", "seed":
        checks.option(f"--{name}", getattr(arguments, name))
    solution, settings, stated, batch = saved.load(arguments)
    atol, rtol = (_tolerance(name, arguments, settings) for name in ("atol", "rtol"))
    print(problem.reading(stated, batch))
    print(
        f"{arguments.optima}: {type(batch.objective).__name__} to atol {atol:g} and rtol {rtol:g}, "
        f"{summary.statuses(solution)}",
        flush=True,
    )

    columns = _results.rows(solution) | _results.derived(arguments.optima, batch.size)
    found = Examination(batch.shape, atol, rtol, arguments.tries, arguments.seed)
    with closing(Meter(batch.size, 0, not arguments.quiet)) as meter:
        for index in pages(batch.size, page_size(entries(batch.model))):
            found.add(index, *batch.take(index), {name: a[index] for name, a in columns.items()})
            meter.update(len(index))
    if not settings and found.nothing_fits:
        raise FileError(
            arguments.optima,
            "none of its values fits this problem; pass the --channels and the flags that were "
            "solved",
        )

    print(*found.report(), sep="\n")
    if found.faults:
        return _FALSE
    print(_SCOPE)
    return _PARTLY_CHECKED if found.untested else 0


def _tolerance(name: str, arguments: argparse.Namespace, settings: dict[str, Any]) -> float:
    """Return the tolerance that was given, or else recorded, or else that of `jaxwsr.solve`."""
    given = getattr(arguments, name)
    value = settings.get(name, solve_options({})[name]) if given is None else given
    return checks.option(f"--{name}", value)
