"""The subcommands and their own flags. Those that state a problem are in `flags`."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

import jaxwsr
from jaxwsr._cli import flags
from jaxwsr._cli.names import HEURISTIC_NAMES

_CHANNELS = "a .npy, .npz, .mat, .xlsx, HDF5, JSON or text file, a folder, or a quoted pattern"


def parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line."""
    whole = argparse.ArgumentParser(prog="jaxwsr", description=jaxwsr.__doc__, allow_abbrev=False)
    whole.add_argument("--version", action="version", version=f"jaxwsr {jaxwsr.__version__}")
    commands = whole.add_subparsers(dest="command", required=True)
    for name, (configure, summary) in _COMMANDS.items():
        # An abbreviation would stop working as soon as another flag began like it.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        # Before Python 3.14, argparse takes -104dBm for a flag.
        command._negative_number_matcher = re.compile(r"-\.?\d")
        configure(command)
        command.add_argument(
            "--no-cache", action="store_true", help="neither use nor keep compiled kernels"
        )
    return whole


def _demo(parser: argparse.ArgumentParser, count: int = 1000) -> None:
    add = parser.add_argument
    add("--count", type=int, default=count, metavar="N", help="channels; default: %(default)s")
    add("--links", type=int, default=10, metavar="K", help="links in each; default: %(default)s")
    add("--seed", type=int, default=0, help="default: %(default)s")


def _selftest(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit code: 0 if every certificate holds, 1 if not, 2 on an error."
    _demo(parser, count=10_000)


def _solve(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --noise VALUE --max-power VALUE [--out OUT] [options]"
    _add_file_and_out(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    flags.add_all(parser)

    add = parser.add_argument_group("the proof and its limits").add_argument
    add("--method", metavar="NAME", help="default: %(default)s, the fastest that applies")
    add("--atol", type=float, metavar="A", help="the gap to prove; default: %(default)s")
    add("--rtol", type=float, metavar="R", help="or this share of the value; default: %(default)s")
    add("--precision", choices=("float32", "float64"), help="default: float32 where it is enough")
    add("--time-limit", metavar="TIME", help="for this run, such as 90, 30min or 2h")
    add("--max-boxes", type=float, metavar="N", help="boxes to bound for each instance")
    add("--memory", metavar="SIZE", help="for each worker's open boxes; default: 1GiB")
    parser.set_defaults(method="auto", atol=1e-3, rtol=0.0)

    add = parser.add_argument_group("many processes").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="start a Dask cluster on this machine")
    add("--scheduler", metavar="ADDRESS", help="join a Dask cluster, such as tcp://host:8786")


def _min_power(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE --min-sinr VALUE --noise VALUE --max-power VALUE [options]"
    _add_file_and_out(parser)
    flags.add_network(parser, without=("weights", "joined"))
    add = parser.add_argument_group("the search, which only subcarriers need").add_argument
    add("--rtol", type=float, metavar="R", help="the share of the power to prove; default: 0.001")
    add("--time-limit", metavar="TIME", help="for this run, such as 90, 30min or 2h")
    parser.set_defaults(objective=flags.LEAST_POWER)


def _verify(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s OPTIMA [options]"
    parser.epilog = (
        "Exit code: 0 if no claim is found false, 1 if one is, 2 on an error such as the wrong "
        "channels, 3 if some bounds could not be tested."
    )
    _add_optima(parser)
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


def _benchmarks(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [NAME] [POWERS ...] [--heuristic NAME] [--out OUT] [options]"
    add = parser.add_argument
    add("name", metavar="NAME", nargs="?", help="the benchmark to describe; default: list them all")
    _add_scoring(parser, rtol=None)
    add("--out", type=Path, help="export the optima as .npz, .mat, .h5 or .csv, with the channels")
    add("--overwrite", action="store_true", help="replace those two files")


def _score(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s OPTIMA [POWERS ...] [--heuristic NAME] [options]"
    parser.epilog = "Exit code: 0 however the powers score, 2 on an error."
    _add_optima(parser)
    _add_scoring(parser, rtol=0.0)
    flags.add_all(parser)


def _add_scoring(parser: argparse.ArgumentParser, rtol: float | None) -> None:
    add = parser.add_argument
    add(
        "powers",
        metavar="POWERS",
        nargs="*",
        help="a FILE or FILE:NAME with a row for each channel; for other models, their x",
    )
    add(
        "--heuristic",
        metavar="NAME",
        action="append",
        default=[],
        choices=HEURISTIC_NAMES,
        help="also score one of %(choices)s; may be repeated",
    )
    add("--json", action="store_true", help="print the scores as JSON")

    add = parser.add_argument_group("what counts as optimal, and as feasible").add_argument
    add("--atol", type=float, default=1e-3, metavar="A", help="this loss; default: %(default)s")
    add("--rtol", type=float, default=rtol, metavar="R", help="or this share of the optimum")
    add(
        "--slack",
        type=float,
        default=1e-5,
        metavar="S",
        help="this share over a limit; default: %(default)s",
    )


def _add_file_and_out(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit code: 0 if all is proven, 1 if not, 2 on an error, 130 after Ctrl-C."
    add = parser.add_argument
    add("file", metavar="FILE", help=f"the channels: {_CHANNELS}")
    add("--out", type=Path, help="the result: .npz, .mat, .h5 or .csv; default: print a few")
    add("--overwrite", action="store_true", help="replace an OUT from other data or settings")


def _add_optima(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "optima", metavar="OPTIMA", type=Path, help="a result file, even of an unfinished sweep"
    )
    parser.add_argument(
        "--channels",
        dest="file",
        metavar="FILE",
        help="default: the file that jaxwsr solve read, with its flags for the problem",
    )


_COMMANDS: dict[str, tuple[Callable[[argparse.ArgumentParser], None], str]] = {
    "demo": (
        _demo,
        "Solve a seeded batch of Rayleigh channels, and print what was proven and how fast.",
    ),
    "selftest": (_selftest, "Check the certificates of a GPU or TPU, and time it beside the CPU."),
    "solve": (
        _solve,
        "Prove the optimum of every channel in a file. With --out, a second run resumes the first.",
    ),
    "min-power": (_min_power, "Find the least powers that meet SINR targets, or that none do."),
    "verify": (
        _verify,
        "Check a result against its channels, with formulas that share nothing with the solver.",
    ),
    "score": (_score, "Compare powers from any method with the optima in a result file."),
    "benchmarks": (
        _benchmarks,
        "List the benchmarks, export one's channels and optima, or score powers on it.",
    ),
}
