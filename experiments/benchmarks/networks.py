"""What infinite gains, multicast and shared channels cost, beside a plain network of 8 links."""

import argparse
import time

import numpy as np

import jaxwsr
from experiments import tables


def networks(count, links):
    """Yield Rayleigh networks at noise 0.1, with direct gains that are 10 times the others."""
    rng = np.random.default_rng(0)

    def gains(*batch, size=links):
        return rng.exponential(size=(count, *batch, size, size)) * (0.1 + 0.9 * np.eye(size))

    yield "plain", jaxwsr.Network(gains(), 0.1, 1)
    blocked = np.triu(rng.random((count, links, links)) < 0.3, 1)
    yield "30% of the pairs are rivals", jaxwsr.Network(np.where(blocked, np.inf, gains()), 0.1, 1)
    twice = np.hstack([gains(), gains()])
    yield "two receivers a link", jaxwsr.Network(twice, 0.1, 1, listens_to=2 * [*range(links)])
    if links % 2 == 0:
        shared = jaxwsr.Network(gains(2, size=links // 2), 0.1, 1).join_channels()
        yield f"{links // 2} links on 2 channels", shared


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to check that it runs")
    count, links = (5, 3) if parser.parse_args(argv).quick else (100, 8)
    tables.header("network", "proven", "mean boxes", "ms a channel")
    for name, network in networks(count, links):
        jaxwsr.solve(network, max_boxes=1)
        started = time.perf_counter()
        solution = jaxwsr.solve(network, max_boxes=10**6)
        each = 1e3 * (time.perf_counter() - started) / count
        proven = (solution.status == "optimal").sum()
        tables.row(name, f"{proven} of {count}", f"{solution.boxes.mean():,.0f}", f"{each:.2f}")


if __name__ == "__main__":
    main()
