"""Time with a constraint over the time without, on ten links. The least of three runs counts."""

from experiments.benchmarks.workloads import draw, proven, rayleigh, square, timed
from experiments.tables import header, row

SETTINGS = {
    "Rayleigh, noise 0.01": (rayleigh(0.01), 400),
    "Rayleigh, noise 0.1": (rayleigh(0.1), 400),
    "Rayleigh, noise 1": (rayleigh(1.0), 400),
    "square": (square, 24),
}
CONSTRAINTS = {
    "total power 1": {"total_power": 1},
    "total power 3": {"total_power": 3},
    "minimum rate 0.02": {"min_rate": 0.02},
}


def run(options):
    header("channels", *CONSTRAINTS)
    for name, (sample, count) in SETTINGS.items():
        _, gains = draw(options, sample, count, 10)
        plain, cells = min(timed(gains)[1] for _ in range(3)), []
        for constraints in CONSTRAINTS.values():
            solutions, seconds = zip(*(timed(gains, constraints) for _ in range(3)), strict=True)
            assert proven(solutions[0]) == len(gains)
            infeasible = (solutions[0].status == "infeasible").mean()
            note = f" ({infeasible:.0%} infeasible)" if infeasible else ""
            cells.append(f"{min(seconds) / plain:.1f}{note}")
        row(name, *cells)
