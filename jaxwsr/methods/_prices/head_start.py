"""Good points from the host alone, since a time limit may pass before any kernel is compiled."""

import math

import numpy as np

from jaxwsr._core.arrays import Floats
from jaxwsr._core.batch import page_size, pages
from jaxwsr._tracking.results import Results
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._problem import NetworkProblem

# On smaller networks this could cost as much as the proof.
_FEWEST_LINKS = 21
_ANCHORS, _ITERATIONS = 3, 100


def climb_on_host(problem: NetworkProblem, results: Results) -> None:
    """Under a time limit, run WMMSE from full power and from each of the best links."""
    if problem.links < _FEWEST_LINKS or math.isinf(results.goal.deadline):
        return
    for page in pages(len(results.value), page_size(8 * problem.system.entries)):
        if not results.goal.seconds_left():
            return
        if len(index := page[results.unproven(page)]):
            data = problem.system.scaled(index)._replace(weight=problem.terms(index).weight)
            results.accept(index, _best_of_wmmse(data) * problem.x_unit[index])


@np.errstate(all="ignore")
def _best_of_wmmse(data: Scaled) -> Floats:
    """Constraints are left to the problem, which repairs or rejects the point."""
    direct, weight = data.direct[:, None], data.weight[:, None]
    anchors = np.argsort(-weight * np.log1p(direct))[..., :_ANCHORS].mT
    power = np.where(np.arange(direct.shape[2]) == anchors, 1, 0.1)
    power = np.hstack([np.ones_like(direct), power]) * data.limit[:, None]
    for _ in range(_ITERATIONS):
        gain, cost = wmmse_terms(direct, data.cross, weight, power)
        power = np.where(power > 1e-30, np.fmin(power * (gain / cost) ** 2, 1), 0)
    value = (weight * np.log1p(direct * power / (1 + power @ data.cross.mT))).sum(2)
    best: Floats = power[np.arange(len(power)), value.argmax(1)]
    return best


def wmmse_terms(
    direct: Floats, cross: Floats, weight: Floats, power: Floats
) -> tuple[Floats, Floats]:
    """A step of WMMSE multiplies each amplitude by ``gain / (cost + the price of power)``.

    The powers are ``[network, start, link]``.
    """
    interference, signal = 1 + power @ cross.mT, direct * power
    price = weight * signal / (interference + signal) / interference
    return weight * direct / interference, direct * price + price @ cross
