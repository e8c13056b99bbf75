"""Time for each channel beside MMP in C, at a gap of 0.01 bit, and alone at the default gap."""

from experiments.benchmarks import peers
from experiments.benchmarks.workloads import WORKLOADS, draw, proven, timed
from experiments.tables import header, row

PEER_SECONDS = 15


def run(options):
    header("workload", "proven", "boxes", "jaxwsr, ms", "MMP, ms", "times faster", "default, ms")
    for name, workload in WORKLOADS.items():
        first, gains = draw(options, *workload)
        timed(first)
        solution, seconds = timed(gains)
        tight, tight_seconds = timed(gains, atol=1e-3)
        assert proven(tight) == len(gains)
        peer = peers.mmp(gains, PEER_SECONDS).check(solution)
        over, count = "" if peer.finished else "> ", len(gains)
        row(
            name,
            f"{proven(solution):,} of {count:,}",
            f"{solution.boxes.mean():,.0f}",
            f"{1e3 * seconds / count:.3g}",
            f"{over}{1e3 * peer.seconds / count:,.4g}",
            f"{over}{peer.seconds / seconds:.3g}",
            f"{1e3 * tight_seconds / count:.3g}",
        )
