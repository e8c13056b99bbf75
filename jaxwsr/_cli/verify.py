"""``jaxwsr verify``: a second opinion on a result."""

import argparse
from typing import Any

import numpy as np

from jaxwsr._cli import saved, summary
from jaxwsr._core import checks
from jaxwsr._sweep.settings import solve_options
from jaxwsr._verification import examine, flat_fields
from jaxwsr._verify.examination import Examination
from jaxwsr.files import _results
from jaxwsr.files._variable import FileError

_FALSE, _PARTLY_CHECKED = 1, 3
_SCOPE = (
    "The points and values are confirmed. The bounds are tested, not proven again: a search can "
    "miss a better point."
)


def run(arguments: argparse.Namespace) -> int:
    for name in "tries", "seed":
        checks.option(f"--{name}", getattr(arguments, name))
    solution, settings, stated, is_unfinished = saved.load(arguments)
    batch = stated.batch
    atol, rtol = (_tolerance(name, arguments, settings) for name in ("atol", "rtol"))
    print(*stated.lines, sep="\n")
    print(
        f"{arguments.optima}: {type(batch.objective).__name__} to atol {atol:g} and rtol {rtol:g}, "
        f"{summary.statuses(solution)}",
        flush=True,
    )

    columns = flat_fields(solution)
    if not is_unfinished:
        columns |= _results.derived(arguments.optima, batch.size)
    begun = np.flatnonzero((columns["status"] != "") | (not is_unfinished))
    found = Examination(batch.shape, atol, rtol, arguments.tries, arguments.seed)
    examine(found, batch, columns, begun, not arguments.quiet)
    if not settings and found.nothing_fits:
        raise FileError(
            arguments.optima,
            "none of its values fits this problem; pass the --channels and the flags that were "
            "solved",
        )

    print(*found.report(), sep="\n")
    if is_unfinished:
        print(
            f"The sweep is unfinished: this covers {len(begun):,} of its {batch.size:,} instances"
        )
    if found.faults:
        return _FALSE
    print(_SCOPE)
    return _PARTLY_CHECKED if found.untested else 0


def _tolerance(name: str, arguments: argparse.Namespace, settings: dict[str, Any]) -> float:
    """Return the tolerance that was given, or else recorded, or else that of `jaxwsr.solve`."""
    given = getattr(arguments, name)
    value = settings.get(name, solve_options({})[name]) if given is None else given
    return checks.option(f"--{name}", value)
