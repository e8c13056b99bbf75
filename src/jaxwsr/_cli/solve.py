"""Prove the optimum of every channel in a file. Run again, the same command goes on."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

from jaxwsr._cli import cluster, problem, quantities
from jaxwsr._files.variable import FileError
from jaxwsr._search.driver import Resources
from jaxwsr._solution import REMEDIES, Solution
from jaxwsr._sweep import run as sweep
from jaxwsr._sweep.settings import solve_options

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
    problem.configure(parser)
    problem.configure_models(parser)

    add = parser.add_argument_group("the proof and its limits").add_argument
    add("--method", help="default: %(default)s")
    add("--atol", type=float, metavar="A", help="the gap to prove; default: %(default)s")
    add("--rtol", type=float, metavar="R", help="or this share of the value; default: %(default)s")
    add("--precision", choices=("float32", "float64"), help="default: float32 where it is enough")
    add("--time-limit", metavar="TIME", help="for this run, such as 90, 30min or 2h")
    add("--max-boxes", type=float, metavar="N", help="for each instance")
    add("--memory", metavar="SIZE", help="for each worker's open boxes; default: 1GiB")
    defaults = solve_options({})
    parser.set_defaults(**{name: defaults[name] for name in _PASSED_ON})

    add = parser.add_argument_group("many processes").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="start a Dask cluster on this machine")
    add("--scheduler", metavar="ADDRESS", help="join a Dask cluster, such as tcp://host:8786")


def run(arguments: argparse.Namespace) -> int:
    options = _options(arguments)
    client = cluster.connect(arguments.workers, arguments.scheduler)
    flags, out = problem.given(arguments), arguments.out
    batch = problem.build(flags)
    if out.exists() and any(map(out.samefile, problem.input_files(flags))):
        raise FileError(out, "is an input of this command; choose another --out")
    notes: dict[str, Any] = {"flags": flags}
    if levels := problem.snr_levels(flags):
        notes["snr_db"] = levels

    print(batch.file or f"{flags['file']}: read as {batch.network}", flush=True)
    solution = sweep.run(batch, out, options, arguments.overwrite, client, notes)
    print(*_summary(solution, levels), f"Saved in {out}", sep="\n")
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


def _summary(solution: Solution, levels: list[float]) -> list[str]:
    """Count the statuses, give the mean at each SNR, and say what would prove the rest."""
    statuses, counts = np.unique(solution.status, return_counts=True)
    tally = ", ".join(f"{n:,} {status}" for status, n in zip(statuses, counts, strict=True))
    lines = [f"{solution.value.size:,} instance{'s' * (solution.value.size > 1)}: {tally}"]
    labels = [f"SNR {level:g} dB: mean" for level in levels] or ["Mean"]
    values, gaps = (array.reshape(len(labels), -1) for array in (solution.value, solution.gap))
    for label, value, gap in zip(labels, values, gaps, strict=True):
        found = np.isfinite(value)
        if found.any():
            among = "" if found.all() else f" among the {found.sum():,} with a feasible point"
            mean, largest = value[found].mean(), gap[found].max()
            lines.append(f"{label} value {mean:.6g}{among}, largest gap {largest:.3g}")
    return lines + [
        f"{name}: {_with_flags(REMEDIES[name])}" for name in statuses if name in REMEDIES
    ]


def _with_flags(remedy: str) -> str:
    return re.sub(
        r"(?:Resources\.)?\b(memory|time_limit|max_boxes|atol|rtol|min_rate)\b",
        lambda match: problem.flag(match[1]),
        remedy,
    )
