"""Boxes for each channel, in geometric mean, with one rule taken out."""

from contextlib import nullcontext
from unittest import mock

import jax.numpy as jnp
import numpy as np

from experiments.benchmarks.workloads import draw, rayleigh, square, timed
from experiments.tables import header, row
from jaxwsr.methods._prices import boxes as first_boxes
from jaxwsr.methods._prices import contract, kernel
from jaxwsr.methods._prices.bound import Bound, corner_bound, price_bound

MOST_BOXES = 100_000
SETTINGS = {
    "Rayleigh, noise 0.01": (rayleigh(0.01), 20),
    "Rayleigh, noise 1": (rayleigh(1.0), 20),
    "square": (square, 6),
}


def no_bound(data, box, shape, prices, threshold):
    return Bound(threshold + jnp.inf, threshold, box)


def without_cuts(bound):
    return lambda data, box, *rest: bound(data, box, *rest)._replace(box=box)


WITHOUT = {
    "nothing": nullcontext(),
    "the price bound": mock.patch.object(kernel, "price_bound", no_bound),
    "stationarity": mock.patch.object(contract, "stationary", lambda data, box, *_: box),
    "a first box for each loudest link": mock.patch.object(first_boxes, "_CROWDED", np.inf),
    "cuts from the slack": mock.patch.multiple(
        kernel, price_bound=without_cuts(price_bound), corner_bound=without_cuts(corner_bound)
    ),
}


def run(options):
    header("without", *SETTINGS)
    examine = kernel.examine
    for name, change in list(WITHOUT.items())[: 2 if options.quick else None]:
        # A new function is traced anew, and so sees the change.
        fresh = examine if name == "nothing" else lambda *rows: examine(*rows)
        with change, mock.patch.object(kernel, "examine", fresh):
            row(name, *(boxes(draw(options, *setting, 10)[1]) for setting in SETTINGS.values()))


def boxes(gains):
    solution, _ = timed(gains, max_boxes=MOST_BOXES)
    over = "> " if "box_limit" in solution.status else ""
    return f"{over}{np.exp(np.log(np.maximum(solution.boxes, 1)).mean()):,.0f}"
