"""What the commands say about a solution."""

import decimal
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxwsr._cli import spelling
from jaxwsr._cli.least_power import TotalPower
from jaxwsr._cli.problem import Stated
from jaxwsr._cli.quantities import with_prefix
from jaxwsr._core.arrays import Floats
from jaxwsr._core.solution import REMEDIES, Solution
from jaxwsr._objectives import GlobalEfficiency, MinEfficiency, MinRate, SumEfficiency, SumRate
from jaxwsr.models._multicarrier.model import Multicarrier

MOST_SHOWN = 5
_PROVEN = ("optimal", "infeasible")
# The unit of each objective that is proportional to the bandwidth.
UNITS = {
    SumRate: "bit/s",
    MinRate: "bit/s",
    GlobalEfficiency: "bit/J",
    SumEfficiency: "bit/J",
    MinEfficiency: "bit/J",
}
_NEW_METHOD = ("relaxation_limit", "essential_optimal", "essential_infeasible")


def report(solution: Solution, stated: Stated, out: Path | None) -> Iterator[str]:
    """Yield the lines that end a run. Without a result file, they show the first instances."""
    count = solution.value.size
    if out is None:
        for index in range(min(count, MOST_SHOWN)):
            yield from _instance(solution, stated, index)
        yield ""
    yield statuses(solution)
    if out or count > 1:
        yield from _means(solution, stated)
    yield f"Method: {solution.method}"
    for name in np.unique(solution.status):
        if name in REMEDIES:
            again = ", with another --out" if out and name in _NEW_METHOD else ""
            yield f"{name}: {_remedy(name, stated)}{again}"
    if out:
        yield f"Saved in {out}"
    elif count > MOST_SHOWN:
        yield f"The first {MOST_SHOWN} are shown, and nothing is saved; pass --out to keep all"


def exit_code(solution: Solution) -> int:
    return int(not np.isin(solution.status, _PROVEN).all())


def statuses(solution: Solution) -> str:
    """Count the instances of each status."""
    names, counts = np.unique(solution.status, return_counts=True)
    tally = ", ".join(f"{n:,} {name or 'not begun'}" for name, n in zip(names, counts, strict=True))
    return f"{solution.value.size:,} instance{'s' * (solution.value.size > 1)}: {tally}"


def _remedy(status: str, stated: Stated) -> str:
    if isinstance(stated.batch.objective, TotalPower) and status == "precision_limit":
        return "the targets are within rounding of what can be met; lower them a little"
    remedy = spelling.in_remedy(REMEDIES[status])
    return remedy.replace("minimum rates", "targets") if "min_sinr" in stated.flags else remedy


def _means(solution: Solution, stated: Stated) -> Iterator[str]:
    """Give the mean value and the largest gap, at each level of a sweep."""
    labels = [f"{label[0].upper()}{label[1:]}: mean" for label in stated.levels.labels] or ["Mean"]
    values, gaps = (array.reshape(len(labels), -1) for array in (solution.value, solution.gap))
    for label, value, gap in zip(labels, values, gaps, strict=True):
        found = np.isfinite(value)
        if found.any():
            among = "" if found.all() else f" among the {found.sum():,} with a feasible point"
            mean, largest = value[found].mean(), gap[found].max()
            yield f"{label} {_value(mean, stated)}{among}, largest gap {largest:.3g}"


def _value(value: float, stated: Stated) -> str:
    kind = type(stated.batch.objective)
    if kind is TotalPower:
        return f"total power {0 - value:.6g}"
    if stated.bandwidth and kind in UNITS:
        return f"value {value:.6g} ({with_prefix(value * stated.bandwidth, UNITS[kind])})"
    return f"value {value:.6g}"


def _instance(solution: Solution, stated: Stated, index: int) -> Iterator[str]:
    """Yield an instance's status, a row for each link, and the certificate."""
    at = tuple(map(int, np.unravel_index(index, solution.value.shape or (1,))))
    at = at[: solution.value.ndim]
    levels, name = stated.levels.labels, "Channel"
    has_levels = len(levels) > 1
    name += f" {', '.join(map(str, at[has_levels:]))}" * bool(at[has_levels:])
    name += f" at {levels[at[0]]}" if has_levels else ""
    yield f"\n{name}: {solution.status[at]}"
    value, bound = float(solution.value[at]), float(solution.bound[at])
    if np.isfinite(value):
        columns = _columns(solution, stated, at)
        widths = [max(map(len, (heading, *cells))) + 2 for heading, cells in columns.items()]
        for row in list(columns), *zip(*columns.values(), strict=True):
            yield "".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
    if bound == -np.inf:
        return
    # A printed bound is still a bound.
    most = float(decimal.Context(6, decimal.ROUND_CEILING).create_decimal(bound))
    found = _value(value, stated) if np.isfinite(value) else "no feasible point found"
    if isinstance(stated.batch.objective, TotalPower):
        yield f"  {found}; no powers meet the targets with less than {0 - most:.6g}"
    else:
        points = "point with epsilon to spare" if "essential" in solution.status[at] else "point"
        yield f"  {found}; no feasible {points} exceeds {most:.6g}"


def _columns(solution: Solution, stated: Stated, at: tuple[int, ...]) -> dict[str, list[str]]:
    rates = solution.rates[at]
    links = stated.source.layout.links if "joined" in stated.flags else len(rates)
    columns = {"link": [str(link % links + 1) for link in range(len(rates))]}
    if len(rates) > links:
        columns["subcarrier"] = [str(link // links + 1) for link in range(len(rates))]
    if is_wide := isinstance(stated.batch.model, Multicarrier):
        columns["subcarriers"] = list(map(_used, solution.power[at].T))
        columns["power"] = [f"{power:.6g}" for power in solution.power[at].sum(0)]
    elif not stated.batch.model._has_power:
        columns["probability"] = [f"{x:.6g}" for x in solution.x[at]]
    else:
        columns["power"] = [f"{power:.6g}" for power in solution.power[at]]
    if solution.sinr is not None and not is_wide:
        columns["SINR (dB)"] = [
            f"{10 * np.log10(s):.2f}" if s else "off" for s in solution.sinr[at]
        ]
    columns["rate (bit/s/Hz)"] = [f"{rate:.4f}" for rate in rates]
    if stated.bandwidth:
        columns["rate"] = [with_prefix(rate * stated.bandwidth, "bit/s") for rate in rates]
    return columns


def _used(power: Floats) -> str:
    """Name the subcarriers on which a link sends, or count them."""
    used = (np.flatnonzero(power) + 1).tolist()
    return (
        f"{len(used):,} of {len(power):,}" if len(used) > 4 else ",".join(map(str, used)) or "off"
    )
