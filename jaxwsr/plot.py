"""The plots that papers show. They need matplotlib, which the extra ``plot`` installs.

Each draws on ``ax``, or on a new figure, and returns the axes for you to restyle or save.
"""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._objectives import SumRate
from jaxwsr._scoring import audit
from jaxwsr._scoring.score import Score
from jaxwsr._solve import solve
from jaxwsr.models._network.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["bounds_vs_boxes", "rate_vs_snr", "ratio_cdf"]

# Lines differ in more than colour, for print and for curves that coincide.
_STYLES, _MARKERS = ("-", "--", "-.", ":"), "osv^Dx+*"
_SOLVES = 16


def ratio_cdf(scores: Mapping[str, Score], *, ax: "Axes | None" = None) -> "Axes":
    """Plot the distribution of each method's ratio to the optimum.

    If any instance is unproven, the axis says "best known", and how many there are.

    Args:
        scores: What `jaxwsr.score` returned for each method, under its label.
        ax: The axes to draw on.
    """
    _check(scores)
    ax = _axes(ax)
    for (label, score), style in zip(scores.items(), cycle(_STYLES)):
        ax.ecdf(score.ratio[np.isfinite(score.optimum)], label=label, linestyle=style)
    return _finish(ax, f"Sum rate over the {_reference(scores)}", "Share of channels at or below")


def rate_vs_snr(
    snr_db: ArrayLike, scores: Mapping[str, Score], *, ax: "Axes | None" = None
) -> "Axes":
    """Plot the mean sum rate of the optimum and of each method over a sweep.

    If any instance is unproven, the best known rate and the upper bound take the optimum's place.

    Args:
        snr_db: The SNRs, one for each entry of the scores' first axis.
        scores: What `jaxwsr.score` returned for each method on the same sweep, under its label.
        ax: The axes to draw on.
    """
    _check(scores)
    snr_db = checks.as_numbers("snr_db", snr_db)
    for label, score in scores.items():
        if snr_db.ndim != 1 or score.value.shape[:1] != snr_db.shape:
            raise ValueError(
                f"snr_db has shape {snr_db.shape} and scores[{label!r}] has {score.value.shape}; "
                "put the sweep on the first axis, as in noise=levels[:, None, None]"
            )

    def means(values: Any, score: Score) -> Any:
        return np.ma.array(values, mask=np.isinf(score.optimum)).reshape(len(snr_db), -1).mean(1)

    ax, first = _axes(ax), next(iter(scores.values()))
    best = means(first.optimum, first)
    if any(score.unproven for score in scores.values()):
        best = np.ma.stack([means(score.optimum, score) for score in scores.values()]).max(0)
        ax.plot(snr_db, means(first.bound, first), "k--", linewidth=1, label="Upper bound")
    ax.plot(snr_db, best, color="black", linewidth=2, label=_reference(scores).capitalize())
    for (label, score), marker in zip(scores.items(), cycle(_MARKERS)):
        style = {"marker": marker, "markersize": 4, "linewidth": 1, "label": label}
        ax.plot(snr_db, means(score.value, score), **style)  # type: ignore[arg-type]
    return _finish(ax, "SNR (dB)", "Mean sum rate (bit)")


def bounds_vs_boxes(
    network: Network,
    objective: SumRate = audit.UNWEIGHTED,
    *,
    ax: "Axes | None" = None,
    **options: Any,
) -> "Axes":
    """Plot how the bound falls to the best value as the search goes on; for a batch, their means.

    It solves up to 16 times, with a growing ``max_boxes``.

    Args:
        network: The network to solve.
        objective: What to maximise.
        ax: The axes to draw on.
        options: Further arguments of `jaxwsr.solve`, such as ``atol`` or the last ``max_boxes``.
    """
    if ax is None:
        _pyplot()  # Without matplotlib, fail before the work.
    last = solve(network, objective, **options)
    found = np.isfinite(last.value)
    if not found.any():
        raise ValueError("no instance has a feasible point, so there are no bounds to plot")
    limits = np.unique(np.geomspace(1, max(last.boxes.max(), 1), _SOLVES).round())
    stops = [solve(network, objective, **options | {"max_boxes": n}) for n in limits[:-1]]
    stops.append(last)

    ax = _axes(ax)
    ax.plot(limits, [stop.bound[found].mean() for stop in stops], "o-", label="Upper bound")
    ax.plot(limits, [stop.value[found].mean() for stop in stops], "s--", label="Best value found")
    ax.set_xscale("log")
    return _finish(ax, "Boxes allowed", "Mean sum rate (bit)" if found.ndim else "Sum rate (bit)")


def _check(scores: Mapping[str, Score]) -> None:
    if not isinstance(scores, Mapping) or not all(isinstance(s, Score) for s in scores.values()):
        raise TypeError("scores must map labels to scores, as in {'WMMSE': jaxwsr.score(...)}")
    if not scores or not all(np.isfinite(score.optimum).any() for score in scores.values()):
        raise ValueError("scores has nothing to plot; give each label at least one solved instance")


def _reference(scores: Mapping[str, Score]) -> str:
    """Name what the methods are held against."""
    least = max(scores.values(), key=lambda score: score.unproven)
    if not least.unproven:
        return "optimum"
    return f"best known ({least.unproven:,} of {least.value.size:,} unproven)"


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("jaxwsr.plot needs matplotlib; run pip install matplotlib") from error
    return pyplot


def _axes(ax: "Axes | None") -> "Axes":
    return _pyplot().subplots(figsize=(6, 4), layout="constrained")[1] if ax is None else ax


def _finish(ax: "Axes", xlabel: str, ylabel: str) -> "Axes":
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    return ax
