"""Each default kernel in float32, as XLA compiles it for a T4 and an A100. Nothing is run."""

import importlib.util
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import jax
from jax.experimental import topologies

from experiments.accelerators import hlo
from experiments.accelerators.problems import default_kernels, drawn
from experiments.accelerators.tracing import traced
from experiments.tables import header, row
from jaxwsr._search.shapes import Shapes


class Card(NamedTuple):
    """From NVIDIA's data sheets."""

    capability: tuple
    cores: int
    threads: int
    shared_bytes: int
    gigahertz: float
    bandwidth: float
    cache_bytes: int
    memory_bytes: int

    def description(self):
        """Return XLA's ``GpuTargetConfigProto``, as text."""
        fields = {
            "threads_per_block_limit": 1024,
            "threads_per_warp": 32,
            "shared_memory_per_block": 49152,
            "shared_memory_per_block_optin": min(self.shared_bytes, 166912),
            "shared_memory_per_core": self.shared_bytes,
            "threads_per_core_limit": self.threads,
            "core_count": self.cores,
            "fpus_per_core": 64,
            "block_dim_limit_x": 2**31 - 1,
            "block_dim_limit_y": 65535,
            "block_dim_limit_z": 65535,
            "registers_per_core_limit": 65536,
            "registers_per_block_limit": 65536,
            "memory_bandwidth": int(self.bandwidth),
            "l2_cache_size": self.cache_bytes,
            "clock_rate_ghz": self.gigahertz,
            "device_memory_size": self.memory_bytes,
            "cuda_compute_capability": "{{ major: {} minor: {} }}".format(*self.capability),
        }
        listed = " ".join(f"{name}: {value}" for name, value in fields.items())
        versions = "dnn_version_info { major: 9 minor: 10 } runtime_version { major: 12 minor: 8 }"
        return f'gpu_device_info {{ {listed} }} platform_name: "CUDA" {versions}'


T4 = Card((7, 5), 40, 1024, 65536, 1.59, 320e9, 4 << 20, 15_835_660_288)
A100 = Card((8, 0), 108, 2048, 167936, 1.41, 1555e9, 40 << 20, 42_298_834_944)
# The estimates take this share of a card's bandwidth, and these seconds for a launch.
BANDWIDTH_SHARE, LAUNCH_SECONDS = 0.75, 3e-6


def is_installed():
    found = importlib.util.find_spec
    return bool(found("jax_plugins") and found("jax_plugins.xla_cuda12"))


def run(options):
    if not is_installed():
        sys.exit("This needs XLA's compiler for CUDA: pip install 'jaxwsr[cards]'")
    header(
        "problem",
        "kernel",
        "compilation, s",
        "working memory, GiB",
        "launches in a round",
        "kB for each box",
        "estimated million boxes a second",
    )
    # In a process of its own, JAX can be kept to the CPU and made to compile anew.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _configure) as process:
        for problem in options.problems:
            for cells in process.submit(_measured, problem, options).result():
                row(f"`{problem}`", *cells)


def _configure():
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)


def _measured(problem, options):
    """Return a row for each kernel. A cell has the T4's figure, and then the A100's."""
    kernels, variables = default_kernels(*drawn(problem, 2, options))
    rows = []
    for name in ("examine", "improve") if kernels.improve else ("examine",):
        figures = zip(
            *(_compiled(card, kernels, name, variables) for card in (T4, A100)), strict=True
        )
        rows.append([name, *map("; ".join, figures)])
    return rows


def _compiled(card, kernels, name, variables):
    settings = {"platform": "cuda", "target_config": card.description(), "topology": "1x1x1"}
    device = topologies.get_topology_desc(**settings).devices[0]
    shapes = Shapes.choose("gpu", variables, None, kernels.bulk)
    where = jax.sharding.SingleDeviceSharding(device)
    started = time.perf_counter()
    program = traced(kernels, name, shapes, variables, "gpu", "float32", where).lower().compile()
    seconds = time.perf_counter() - started
    step = hlo.count(program.as_text())
    boxes, more = 2 * shapes.lanes, "+" * step.open_ended
    busy = step.size / (BANDWIDTH_SHARE * card.bandwidth) + step.launches * LAUNCH_SECONDS
    return (
        f"{seconds:.1f}",
        f"{program.memory_analysis().temp_size_in_bytes / 2**30:.1f}",
        f"{step.launches:,}{more}",
        f"{step.size / boxes / 1e3:,.1f}{more}",
        f"{'< ' * step.open_ended}{boxes / busy / 1e6:.2g}",
    )
