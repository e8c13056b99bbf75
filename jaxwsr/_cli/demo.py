"""``jaxwsr demo``: a seeded batch of Rayleigh channels."""

import argparse
import time

import jax

import jaxwsr
from jaxwsr._core import checks

_NOISE, _TOLERANCE = 0.01, 0.01


def run(arguments: argparse.Namespace) -> int:
    for name, least in ("count", 1), ("links", 1), ("seed", 0):
        checks.option(f"--{name}", getattr(arguments, name), least)
    gains = jaxwsr.channels.rayleigh(arguments.count, arguments.links, seed=arguments.seed)
    network = jaxwsr.Network(gains, noise=_NOISE, max_power=1.0)
    print(
        f"{arguments.count:,} Rayleigh channels with {arguments.links} links and noise "
        f"{_NOISE}, on the {jax.default_backend().upper()}",
        flush=True,
    )

    started = time.perf_counter()
    jaxwsr.solve(jaxwsr.Network(gains[0], _NOISE, 1.0), atol=_TOLERANCE, max_boxes=1)
    compiled = time.perf_counter()
    solution = jaxwsr.solve(network, atol=_TOLERANCE)
    seconds = time.perf_counter() - compiled

    proven = solution.status == "optimal"
    full_power = jaxwsr.rates(network, 1.0).sum(-1).mean()
    print(f"Proven within {_TOLERANCE} bit of the global optimum: {proven.sum():,}")
    print(f"Mean sum rate: {solution.value.mean():.3f} bit (full power gives {full_power:.3f})")
    print(f"Mean bound:    {solution.bound.mean():.3f} bit, after {solution.boxes.sum():,} boxes")
    print(
        f"Time: {seconds:.2f} s, or {1e3 * seconds / arguments.count:.2f} ms a channel, "
        f"after {compiled - started:.1f} s of compilation"
    )
    return int(not proven.all())
