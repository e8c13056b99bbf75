"""``jaxwsr selftest``: check the certificates of this machine's devices, and time them."""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import jaxwsr
from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats

_TOLERANCE = 0.01
# The reference is found in float64, to this gap, for at most this many channels.
_FINE, _MOST_CHECKED = 1e-6, 200
# A search that stops this early reports the bounds of open boxes, and not its threshold.
_FEW_BOXES = 20


def run(arguments: argparse.Namespace) -> int:
    for name, least in ("count", 1), ("links", 1), ("seed", 0):
        checks.option(f"--{name}", getattr(arguments, name), least)
    devices, cpu = jax.local_devices(), jax.local_devices(backend="cpu")[:1]
    is_cpu = devices[0].platform == "cpu"
    print(f"JAX {jax.__version__} sees {len(devices)} x {devices[0].device_kind}", flush=True)
    if is_cpu:
        print("There is no accelerator, so the CPU's float32 is checked against its float64")

    faults = 0
    for name, gains, constraints in _problems(arguments.count, arguments.links, arguments.seed):
        network, sample = (
            jaxwsr.Network(g, 1, 1, **constraints) for g in (gains, gains[:_MOST_CHECKED])
        )
        found, seconds = _timed(network, sample, devices)
        line = f"{name}: {found.boxes.sum():,} boxes in {seconds:.2f} s"
        if not is_cpu:
            cpu_seconds = _timed(network, sample, cpu)[1]
            line += f", {cpu_seconds / seconds:.1f} times the CPU's speed"
        attained = _solve(sample, cpu, atol=_FINE, max_boxes=10**5).value
        stopped = _solve(sample, devices, atol=0, precision="float32", max_boxes=_FEW_BOXES)
        false = int((np.minimum(found.bound[: len(attained)], stopped.bound) < attained).sum())
        unproven = int((~np.isin(found.status, ("optimal", "infeasible"))).sum())
        print(f"{line}; {unproven} unproven, {false} of {len(attained)} bounds false", flush=True)
        faults += false + unproven
    print("Some certificates failed; please report this" if faults else "No false bound was found")
    return int(faults > 0)


def _problems(count: int, links: int, seed: int) -> Iterator[tuple[str, Floats, dict[str, Any]]]:
    gains = jaxwsr.channels.rayleigh(count, links, seed=seed)
    yield "Rayleigh at 20 dB", 100 * gains, {}
    yield "Rayleigh at 0 dB", gains, {}
    yield "Total power and minimum rates", 10 * gains, {"total_power": 2, "min_rate": 0.01}


def _timed(
    network: jaxwsr.Network, sample: jaxwsr.Network, devices: list[Any]
) -> tuple[jaxwsr.Solution, float]:
    """Return the solution and its seconds. The sample is solved first, to compile."""
    _solve(sample, devices, atol=_TOLERANCE)
    started = time.perf_counter()
    return _solve(network, devices, atol=_TOLERANCE), time.perf_counter() - started


def _solve(network: jaxwsr.Network, devices: list[Any], **options: Any) -> jaxwsr.Solution:
    resources = jaxwsr.Resources(devices=devices)
    return jaxwsr.solve(network, resources=resources, progress=False, **options)
