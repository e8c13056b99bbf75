"""The solved Rayleigh channels on which heuristics and policies are scored and timed."""

import argparse
import time
from pathlib import Path

import jaxwsr

NOISES = (0.1, 0.01)
# Channels, links and seed.
_SETS = {"training": (10_000, 10, 0), "test": (10_000, 10, 1), "larger": (1_000, 20, 2)}
_QUICK_SETS = {"training": (640, 4, 0), "test": (64, 4, 1), "larger": (64, 4, 2)}


def parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--quick", action="store_true", help="a few small channels, to check that it runs")
    add("--noise", type=float, nargs="+", default=NOISES, help="default: %(default)s")
    add("--optima", type=Path, metavar="FOLDER", help="keep the optima here, for the next run")
    return parser


def solved(
    name: str, noise: float, arguments: argparse.Namespace
) -> tuple[jaxwsr.Network, jaxwsr.Solution]:
    """Return a set of channels and their optima, proven to 0.001 bit."""
    count, links, seed = (_QUICK_SETS if arguments.quick else _SETS)[name]
    network = jaxwsr.Network(jaxwsr.channels.rayleigh(count, links, seed=seed), noise, 1.0)
    if arguments.optima is None:
        return network, jaxwsr.solve(network)
    arguments.optima.mkdir(parents=True, exist_ok=True)
    path = arguments.optima / f"{name}-{count}x{links}-noise-{noise:g}.npz"
    if not path.exists():
        jaxwsr.files.save_solution(path, jaxwsr.solve(network))
    return network, jaxwsr.files.load_solution(path)


def microseconds(method, network: jaxwsr.Network) -> float:
    """Time a method that has run once, for each channel, from NumPy gains to NumPy powers."""
    started = time.perf_counter()
    method(network)
    return 1e6 * (time.perf_counter() - started) / len(network.gains)
