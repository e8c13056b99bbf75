"""The sizes that finish on power levels: ITU-1411 layouts at 50 links a km², proven to 0.1%."""

import numpy as np

import jaxwsr
from experiments.benchmarks.sparse import SINR_GAP, SNR
from experiments.benchmarks.workloads import QUICK, timed
from experiments.tables import header, row

CHANNELS, SECONDS = 4, 10
# The number of levels, and the sizes tried. Levels are 0, and even steps in dB over 30 dB.
SIZES = {2: (20, 50, 60, 70, 100), 4: (10, 20, 30, 40), 10: (10, 15, 20, 25)}


def run(options):
    header("levels", "links", "proven", "seconds each", "boxes each", "largest gap")
    for count, sizes in ({2: QUICK[1:]} if options.quick else SIZES).items():
        arguments = {"sinr_gap": SINR_GAP, "power_levels": [0, *np.geomspace(1, 1e-3, count - 1)]}
        for links in sizes:
            side = 1000 * (links / 50) ** 0.5
            gains = SNR * jaxwsr.channels.itu1411(CHANNELS, links, side=side, seed=options.seed)
            timed(gains, arguments, atol=0, rtol=1e-3, max_boxes=200)
            found, seconds = timed(
                gains, arguments, atol=0, rtol=1e-3, time_limit=CHANNELS * SECONDS
            )
            row(
                count,
                links,
                f"{(found.status == 'optimal').sum()} of {CHANNELS}",
                f"{seconds / CHANNELS:.2g}",
                f"{found.boxes.mean():,.0f}",
                f"{(found.gap / found.value).max():.1%}",
            )
