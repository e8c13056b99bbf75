"""What the commands say about a solution."""

import numpy as np

from jaxwsr._cli import spelling
from jaxwsr._core.solution import REMEDIES, Solution


def statuses(solution: Solution) -> str:
    """Count the instances of each status."""
    names, counts = np.unique(solution.status, return_counts=True)
    tally = ", ".join(f"{count:,} {name}" for name, count in zip(names, counts, strict=True))
    return f"{solution.value.size:,} instance{'s' * (solution.value.size > 1)}: {tally}"


def means(solution: Solution, levels: list[float]) -> list[str]:
    """Give the mean value and the largest gap, at each SNR."""
    lines, labels = [], [f"SNR {level:g} dB: mean" for level in levels] or ["Mean"]
    values, gaps = (array.reshape(len(labels), -1) for array in (solution.value, solution.gap))
    for label, value, gap in zip(labels, values, gaps, strict=True):
        found = np.isfinite(value)
        if found.any():
            among = "" if found.all() else f" among the {found.sum():,} with a feasible point"
            mean, largest = value[found].mean(), gap[found].max()
            lines.append(f"{label} value {mean:.6g}{among}, largest gap {largest:.3g}")
    return lines


def remedies(solution: Solution) -> list[str]:
    """Say what would prove the instances that are not optimal."""
    names = (name for name in np.unique(solution.status) if name in REMEDIES)
    return [f"{name}: {spelling.in_remedy(REMEDIES[name])}" for name in names]
