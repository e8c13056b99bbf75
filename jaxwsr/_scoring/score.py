"""Compare anyone's powers with proven optima."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats, Indices, Mask
from jaxwsr._core.solution import Solution
from jaxwsr._core.tensors import on_host
from jaxwsr._objectives import Objective
from jaxwsr._objectives.base import comparable
from jaxwsr._scoring import audit
from jaxwsr.models._antennas.beams import as_network, checked_beams
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._base import Model
from jaxwsr.models._multicarrier.model import Multicarrier

_PERCENTILES = (1, 5, 25, 50)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Score:
    """How close powers come to the optima. Print it for a report.

    Arrays have the batch's shape. Summaries cover the whole batch, except instances for which the
    solution has no feasible point; ``score[index]`` scores a part, such as one SNR of a sweep.
    Proportional fairness is a logarithm, so its ratios are those of the geometric mean rates.

    Attributes:
        value: The objective at the powers; where they break a constraint, that of silence.
        optimum: The solution's value. Where that is unproven, it is only the best known value:
            the larger of the solution's and ``value``.
        bound: No feasible powers have a larger value.
        tolerance: How far below the optimum a value may be, and still count as optimal.
        violations: For each kind of constraint, its largest excess as a share of its limit.
        feasible: Whether no excess is larger than the slack, and the instance has feasible points.
        proven: Whether the solution proves the optimum, or that there is no feasible point.
        logarithmic_weight: For proportional fairness, the sum of the weights; otherwise 0.
    """

    value: Floats
    optimum: Floats
    bound: Floats
    tolerance: Floats
    violations: Mapping[str, Floats]
    feasible: Mask
    proven: Mask | Any = True
    logarithmic_weight: Floats | Any = 0.0

    def __post_init__(self) -> None:
        for name in "proven", "logarithmic_weight":
            vars(self)[name] = np.broadcast_to(getattr(self, name), np.shape(self.value))

    @property
    def unproven(self) -> int:
        """The number of instances that are not proven, including any that are left out."""
        return int(np.count_nonzero(np.logical_not(self.proven)))

    @property
    def ratio(self) -> Floats:
        """``value / optimum`` for each instance; NaN where the solution has no feasible point."""
        return self._ratio_to(self.optimum)

    @property
    def ratio_of_means(self) -> float:
        """The mean value over the mean optimum, in which strong channels count for more."""
        return self._summaries(self.optimum)["ratio_of_means"]

    @property
    def mean_of_ratios(self) -> float:
        """The mean of `ratio`, in which all channels count the same."""
        return self._summaries(self.optimum)["mean_of_ratios"]

    @property
    def share_optimal(self) -> float:
        """The share of instances that are feasible and within the tolerance of the optimum."""
        return self._summaries(self.optimum)["share_optimal"]

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Where those three summaries, by name, would lie against the exact optima.

        An exact optimum is at most `bound`, and at least `optimum`, which some powers attain.
        These are proven ranges for this batch, and not confidence intervals for its distribution.
        """
        low, high = self._summaries(self.bound), self._summaries(self.optimum)
        return {name: (min(low[name], high[name]), high[name]) for name in low}

    def percentile(self, percent: ArrayLike) -> Any:
        """Return the ratios that these percentages of the instances fall below."""
        ratios = self.ratio[self._scored]
        return np.percentile(ratios if ratios.size else np.nan, np.asarray(percent, float))

    def worst(self, count: int = 5) -> tuple[Indices, ...]:
        """Return the instances of lowest ratio, worst first, as an index: ``gains[s.worst()]``."""
        count = min(int(checks.option("count", count, whole=True)), int(self._scored.sum()))
        order = np.argsort(self.ratio, axis=None, kind="stable")[:count]
        return np.unravel_index(order, self.value.shape or (1,))

    def __getitem__(self, index: Any) -> "Score":
        fields = {
            name: np.asarray(a[index]) for name, a in vars(self).items() if name != "violations"
        }
        violations = {name: np.asarray(a[index]) for name, a in self.violations.items()}
        return Score(**fields, violations=violations)

    def __repr__(self) -> str:
        scored = self._scored
        lines = [f"Score of {scored.sum():,} instance{'s' * int(scored.sum() != 1)}"]
        if unproven := self[scored].unproven:
            lines[0] += f", {unproven:,} unproven and held against the best known value"
        if not scored.all():
            lines[0] += f", leaving out {(~scored).sum():,} without a feasible solution"
        if unproven := self[~scored].unproven:
            lines[0] += f" ({unproven:,} unproven, which may have one)"
        if scored.any():
            lines += [f"  {label:<16}{text}" for label, text in self._report().items()]
        return "\n".join(lines)

    @property
    def _scored(self) -> Mask:
        return np.asarray(np.isfinite(self.optimum))

    def _comparable(self, value: Floats) -> Floats:
        return np.asarray(comparable(value, self.logarithmic_weight))

    def _ratio_to(self, optimum: Floats) -> Floats:
        value, optimum = self._comparable(self.value), self._comparable(optimum)
        ratio = np.divide(value, optimum, out=np.array(self.feasible, float), where=optimum > 0)
        return np.where(self._scored, ratio, np.nan)

    def _summaries(self, optimum: Floats) -> dict[str, float]:
        def mean(array: Any) -> float:
            return float(np.asarray(array)[self._scored].mean()) if self._scored.any() else np.nan

        of_ratios = mean(self._ratio_to(optimum))
        value, best = (mean(self._comparable(x)) for x in (self.value, optimum))
        return {
            "ratio_of_means": value / best if best else of_ratios,
            "mean_of_ratios": of_ratios,
            "share_optimal": mean(self.feasible & (self.value >= optimum - self.tolerance)),
        }

    def _report(self) -> dict[str, str]:
        scored, summaries = self._scored, self._summaries(self.optimum)
        value, optimum = self.value[scored].mean(), self.optimum[scored].mean()
        best, share = (
            ("best known", "matches best")
            if self[scored].unproven
            else ("optimum", "share optimal")
        )
        report = {"mean value": f"{value:.6g}, where the {best} has {optimum:.6g}"}
        for name, (low, high) in self.intervals.items():
            report[name.replace("_", " ").replace("share optimal", share)] = (
                f"{summaries[name]:.3%}  (the certificate leaves {low:.3%} to {high:.3%})"
            )
        if self.value.ndim:
            levels = zip(_PERCENTILES, self.percentile(_PERCENTILES), strict=True)
            report["percentiles"] = ", ".join(f"p{p} {ratio:.1%}" for p, ratio in levels)
            worst = map(tuple, np.transpose(self.worst(3)).tolist())
            report["worst"] = ", ".join(f"{self.ratio[at]:.1%} at {list(at)}" for at in worst)
        broken = scored & ~self.feasible
        causes = ", ".join(
            "NaN or infinite powers" if name == "finite" else f"{name} by up to {100 * most:.3g}%"
            for name, excess in self.violations.items()
            if (most := excess[broken].max(initial=0))
        )
        report["violations"] = f"{broken.sum():,}, scored as 0: {causes}" if causes else "none"
        return report


def score(
    network: Model,
    power: ArrayLike,
    solution: Solution,
    objective: Objective = audit.UNWEIGHTED,
    *,
    atol: float = 1e-3,
    rtol: float = 0.0,
    slack: float = audit.ROUNDING,
) -> Score:
    """Compare powers from any method with the optima, in float64.

    Powers that break a constraint, or are negative or NaN, are reported and score 0. Instances
    that the solution leaves unproven are counted, and held against the best known value.

    Args:
        network: The network or other model that was solved.
        power: As for `jaxwsr.rates`; for another model, points like the solution's ``x``. Further
            leading axes may hold several tries.
        solution: What `solve` returned.
        objective: The objective that was solved.
        atol: Powers count as optimal within ``max(atol, rtol * |optimum|)`` of the optimum.
        rtol: See ``atol``.
        slack: The share of a limit by which powers may exceed it, to allow for their rounding.
            A power this close to a level is valued at that level, and no value exceeds the bound.

    Example:
        >>> import jaxwsr
        >>> network = jaxwsr.Network([[1.0, 0.9], [0.9, 3.0]], noise=0.2, max_power=1.0)
        >>> round(score(network, [1.0, 0.0], jaxwsr.solve(network)).ratio_of_means, 3)
        0.646
    """
    if checks.is_traced(network, power, objective):
        raise TypeError("score runs on the host; under jit, vmap or grad, use learn.regret")
    atol, rtol = checks.option("atol", atol), checks.option("rtol", rtol)
    slack = checks.option("slack", slack)
    audit.require_solved(network, objective, solution)
    if isinstance(network, MisoDownlink):
        network, power = _along_beams(network, on_host(power))
    power = _checked_power(on_host(power), network, solution.x.shape[-1])
    shape = checks.common_batch({"solution": solution.value.shape, "power": power.shape[:-1]})
    power = audit.counted(network, power, slack)

    def spread(array: Any) -> Any:
        return np.broadcast_to(array, shape)

    violations = {name: spread(e) for name, e in audit.violations(network, power).items()}
    excess = np.max(list(violations.values()), axis=0)
    value = spread(audit.value_at(network, objective, audit.usable(power)))
    weight = objective._logarithmic_weight(network.links)
    bound, proven = audit.certificate(solution)
    checks.refuse(
        "solution.bound",
        bound,
        (excess == 0)
        & (comparable(value, weight) * (1 - audit.ROUNDING) > comparable(bound, weight)),
        f"these powers are feasible and beat it, so the limits differ: {audit.SAME_PROBLEM}",
    )
    feasible = spread((excess <= slack) & np.isfinite(excess) & (bound > -np.inf))
    value = np.where(feasible, np.minimum(value, bound), np.where(weight > 0, -np.inf, 0))
    is_open = ~proven & np.isfinite(solution.value)
    optimum = np.where(is_open, np.maximum(solution.value, value), solution.value)
    return Score(
        value=value,
        optimum=optimum,
        bound=spread(bound),
        tolerance=spread(np.maximum(atol, rtol * np.abs(np.nan_to_num(optimum, neginf=0)))),
        violations=violations,
        feasible=feasible,
        proven=proven,
        logarithmic_weight=weight,
    )


def _along_beams(model: MisoDownlink, beams: Any) -> tuple[Model, Floats]:
    """Return the beams as a network and its powers, which are NaN for beams that are not finite."""
    is_numbers = isinstance(beams, np.ndarray | jax.Array) and beams.dtype.kind in "fc"
    missing = ~np.isfinite(beams) if is_numbers else np.array([False])
    known = checked_beams(model, "beams", np.where(missing, 0, beams) if missing.any() else beams)
    network, power = as_network(model, known)
    return network, np.where(missing.any(-1), np.nan, power)


def _checked_power(power: Any, model: Model, variables: int) -> Floats:
    """Return float64 powers. NaN and negative ones pass, since they are results to report."""
    try:
        missing = np.isnan(np.asarray(power))
    except (TypeError, ValueError):  # It holds no numbers, and as_numbers will say so.
        missing = np.array(False)
    known = checks.as_numbers("power", np.where(missing, 0, power) if missing.any() else power)
    known = np.where(missing, np.nan, known)
    if isinstance(model, Multicarrier):
        known = model._flattened("power", known)
    audit.require_width("power", known, model, variables)
    checked: Floats = known * np.ones(variables)
    return checked
