"""The proven gap on ITU-1411 layouts, one channel at a time, after compilation."""

import jaxwsr
from experiments.benchmarks.workloads import QUICK, timed
from experiments.tables import header, row

# Channels, links, and the side of the square in metres.
LAYOUTS = [(6, 20, 500), (2, 50, 1000)]
SECONDS = (1, 10, 60)
SNR, SINR_GAP = 10 / 6.3e-14, 10**0.6


def run(options):
    header("links", "channel", "sum rate", *(f"after {seconds} s" for seconds in SECONDS))
    for count, links, side in [(*QUICK, 200)] if options.quick else LAYOUTS:
        gains = SNR * jaxwsr.channels.itu1411(count, links, side=side, seed=options.seed)
        solve(gains, max_boxes=1000)
        for number, channel in enumerate(gains):
            cells = []
            for limit in SECONDS:
                solution, seconds = solve(channel, time_limit=limit)
                if solution.status == "optimal":
                    cells.append(f"1% in {seconds:.1f} s")
                    break
                cells.append(f"{solution.gap / solution.value:.0%}")
            row(links, number, f"{solution.value:.1f}", *cells, *[""] * (len(SECONDS) - len(cells)))


def solve(gains, **limit):
    return timed(gains, {"sinr_gap": SINR_GAP}, atol=0, rtol=0.01, **limit)
