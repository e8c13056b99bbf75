"""Prove the optimum of every channel in a file. Run again, the same command goes on."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr._cli import cluster, flags, problem, quantities, summary
from jaxwsr._search.driver import Resources
from jaxwsr._sweep import run as sweep
from jaxwsr._sweep.settings import solve_options
from jaxwsr.files._variable import FileError

_PROVEN = ("optimal", "infeasible")
_PASSED_ON = ("method", "atol", "rtol", "precision", "max_boxes")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --noise VALUE --max-power VALUE --out OUT [options]"
    parser.epilog = "Exit code: 0 if all is proven, 1 if not, 2 on an error, 130 after Ctrl-C."
    add = parser.add_argument
    add("file", metavar="FILE", help="channels in a .npy, .npz, .mat, HDF5 or CSV file")
    add("--out", required=True, type=Path, help="the result: .npz, .mat, .h5 or .csv")
    add("--overwrite", action="store_true", help="replace an OUT from other data or settings")
    add("--quiet", action="store_true", help="show no progress")
    flags.add_all(parser)

    add = parser.add_argument_group("the proof and its limits").add_argument
    add("--method", metavar="NAME", help="default: %(default)s, the fastest that applies")
    add("--atol", type=float, metavar="A", help="the gap to prove; default: %(default)s")
    add("--rtol", type=float, metavar="R", help="or this share of the value; default: %(default)s")
    add("--precision", choices=("float32", "float64"), help="default: float32 where it is enough")
    add("--time-limit", metavar="TIME", help="for this run, such as 90, 30min or 2h")
    add("--max-boxes", type=float, metavar="N", help="boxes to bound for each instance")
    add("--memory", metavar="SIZE", help="for each worker's open boxes; default: 1GiB")
    defaults = solve_options({})
    parser.set_defaults(**{name: defaults[name] for name in _PASSED_ON})

    add = parser.add_argument_group("many processes").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="start a Dask cluster on this machine")
    add("--scheduler", metavar="ADDRESS", help="join a Dask cluster, such as tcp://host:8786")


def run(arguments: argparse.Namespace) -> int:
    options = _options(arguments)
    client = cluster.connect(arguments.workers, arguments.scheduler)
    given, out = flags.given(arguments), arguments.out
    batch = problem.build(given)
    if out.exists() and any(map(out.samefile, problem.input_files(given))):
        raise FileError(out, "is an input of this command; choose another --out")
    notes: dict[str, Any] = {"flags": given}
    if levels := problem.snr_levels(given):
        notes["snr_db"] = levels

    print(problem.reading(given, batch), flush=True)
    solution = sweep.run(batch, out, options, arguments.overwrite, client, notes)
    print(summary.statuses(solution), *summary.means(solution, levels), sep="\n")
    print(*summary.remedies(solution), f"Saved in {out}", sep="\n")
    return int(not np.isin(solution.status, _PROVEN).all())


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in _PASSED_ON}
    options["progress"] = not arguments.quiet
    if arguments.time_limit is not None:
        seconds = quantities.quantity("--time-limit", arguments.time_limit, quantities.SECONDS)
        options["time_limit"] = seconds
    if arguments.memory is not None:
        size = quantities.quantity("--memory", arguments.memory, quantities.BYTES)
        options["resources"] = Resources(memory=round(min(size, sys.maxsize)))
    return options
