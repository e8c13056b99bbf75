"""Each objective as rows and columns of the linear program, and the bound that its prices give.

Prices on the rows put a price on every rate and every power. If at those no point gains more than
``total``, `Utility.ceiling` bounds the objective, whatever the prices are.
"""

import abc
from typing import NamedTuple, cast

import numpy as np

from jaxwsr._core.arrays import MARGIN, Floats
from jaxwsr._objectives import Objective, ProportionalFair, SumEfficiency
from jaxwsr._objectives.base import Minimum
from jaxwsr.methods._blocks.blocks import Blocks, Rows
from jaxwsr.methods._blocks.nodes import Nodes
from jaxwsr.methods._blocks.simplices import Columns

RATES, POWERS = range(2)


class Scene(NamedTuple):
    """What is known of the totals in some nodes. Each is ``[node, rates or powers, link]``.

    Attributes:
        low: With ``high``, their range.
        near: Those of the last mix.
        level: ``[node]``, the bound that is to be proven.
        accuracy: ``[node]``, what a model of the objective may lose.
    """

    low: Floats
    high: Floats
    near: Floats
    level: Floats
    accuracy: Floats


class Utility(abc.ABC):
    """An objective in some nodes.

    Attributes:
        rows: What its own columns must be supplied with.
        columns: Those columns.
        first_price: ``[node, row]``, a guess.
    """

    rows: Rows
    columns: Columns
    first_price: Floats

    def __init__(self, objective: Objective, scene: Scene) -> None:
        self._scene = scene

    @abc.abstractmethod
    def ceiling(self, price: Floats, total: Floats) -> Floats:
        """Bound the objective, if ``price @ rows.gain(rates, powers) <= total`` at every point."""

    def value(self, totals: Floats, price: Floats, linear: Floats) -> Floats:
        """Return what a mix is worth, given its totals and its worth in the linear program."""
        return linear

    def repriced(self, price: Floats, near: Floats) -> Floats:
        """Return what the prices of all rows become in a scene with other totals ``near``."""
        return price

    def errors(self, shares: Floats) -> Floats:
        """Return by how much `value` overrates each link, which a split of its range mends."""
        return np.zeros_like(self._scene.near[:, RATES])


class Ratios(Utility):
    """The least of some ratios ``(weight @ rates - cost @ powers) / (static + drain @ powers)``.

    That covers the sum rate, the least rate, and the global and the least efficiency. Where all
    ratios are at least ``t >= level``, each row gains at least ``t static``.
    """

    def __init__(self, objective: Objective, scene: Scene) -> None:
        super().__init__(objective, scene)
        given, ones = vars(objective), np.ones_like(scene.near[:, RATES])
        pooled = np.eye(len(ones.T)) if isinstance(objective, Minimum) else ones[:1]
        weight, cost, drain = (
            pooled * (given.get(name, default) * ones)[:, None]
            for name, default in (("weights", 1), ("cost", 0), ("inefficiency", 0))
        )
        static = np.reshape(given.get("static_power", ones[:, 0]), (len(ones), -1))
        counts = weight.any(2) | (len(pooled) == 1)
        scale = counts / (static + np.vecdot(drain, scene.near[:, None, POWERS]))
        self._has_level = drain.any((1, 2))
        self._level = np.where(self._has_level, np.fmax(scene.level, 0), 0)
        self._static, self._drain = static * scale, drain * scale[..., None]
        power = (cost + self._level[:, None, None] * drain) * scale[..., None]
        need = np.where(counts, self._level[:, None] * self._static, -1)
        self.rows = Rows(weight * scale[..., None], power, need)
        self._drawn = np.vecdot(power, scene.high[:, None, POWERS])
        # One variable says by how much the least ratio exceeds the level.
        most = np.where(counts, np.vecdot(self.rows.rate, scene.high[:, None, RATES]), np.inf)
        ends = 2 * np.stack([-(self._drawn + need * counts).max(1), most.min(1)], 1)
        ends = (ends + np.outer(scene.accuracy, [-1, 1]))[..., None]
        self.columns = Columns(-ends[:, None] * counts[..., None, None], ends)
        share = counts * np.fmin(most.min(1, keepdims=True) / most, 1)
        self.first_price = share / share.sum(1, keepdims=True)

    def ceiling(self, price: Floats, total: Floats) -> Floats:
        bound = total / np.vecdot(price, self._static)
        bound = np.where(self._has_level, np.maximum(bound, self._level), bound)
        is_empty = total + np.vecdot(price, self._drawn) * (1 + MARGIN) < 0
        return np.where(is_empty, -np.inf, bound + MARGIN * abs(bound))

    def value(self, totals: Floats, price: Floats, linear: Floats) -> Floats:
        value: Floats = self._level + linear / np.vecdot(price, self._denominators(totals))
        return value

    def repriced(self, price: Floats, near: Floats) -> Floats:
        """Each row is in units of its denominator, and their prices add up to 1."""
        fixed, own = np.split(price, [-self._static.shape[1]], 1)
        own = own * self._denominators(near)
        prices: Floats = np.hstack([fixed, own]) / own.sum(1, keepdims=True)
        return prices

    def _denominators(self, totals: Floats) -> Floats:
        denominators: Floats = self._static + np.vecdot(self._drain, totals[:, None, POWERS])
        return denominators


class Logarithms(Utility):
    """Proportional fairness, by the pieces and the ceiling that time sharing uses too."""

    def __init__(self, objective: Objective, scene: Scene) -> None:
        super().__init__(objective, scene)
        self._concave = cast(ProportionalFair, objective)
        peak = np.where(scene.high[:, RATES] > 0, scene.high[:, RATES], 1)
        near = np.maximum(scene.near[:, RATES], 1e-3 * peak / len(peak.T))
        self._scale = 1 / peak
        rate = np.eye(len(peak.T)) * self._scale[:, None]
        self.rows = Rows(rate, 0 * rate, 0 * peak)
        needs, worth, _, upper = self._concave._pieces(peak, scene.near[:, RATES], scene.accuracy)
        needs = needs * self._scale[..., None]
        ends = np.minimum(upper, 2 / needs.sum(1))[:, None] * [[0], [1]]
        self.columns = Columns(-needs[:, :, None] * ends[:, None], worth[:, None] * ends)
        self.first_price = self._concave.weights * peak / near

    def ceiling(self, price: Floats, total: Floats) -> Floats:
        bound = self._concave._ceiling(0 * price, price * self._scale, total)
        return np.where(total < 0, -np.inf, bound)

    def value(self, totals: Floats, price: Floats, linear: Floats) -> Floats:
        value: Floats = self._concave._value(totals[:, RATES])
        return value


class SumOfRatios(Utility):
    """A sum of efficiencies, by the corners of the range of each link's rate and power.

    An efficiency is linear in the rate and convex in the power. So at any prices, it is worth most
    at a corner.
    """

    def __init__(self, objective: Objective, scene: Scene) -> None:
        super().__init__(objective, scene)
        self._each = cast(SumEfficiency, objective)._each
        scale = 1 / np.where(scene.high > 0, scene.high, 1)
        rate, power = (np.eye(scale.shape[2]) * scale[:, None, kind] for kind in (RATES, POWERS))
        need = 0 * scale[:, 0]
        self.rows = Rows(rate, 0 * rate, need).then(Rows(0 * power, power, need))
        ends = np.stack([scene.low, scene.high])
        self._corners = ends[[0, 0, 1, 1], :, RATES], ends[[0, 1, 0, 1], :, POWERS]
        rates, powers = (x.swapaxes(0, 1)[:, None] for x in self._corners)
        gain = np.hstack([-rate[:, :, None] * rates, power[:, :, None] * powers])
        self.columns = Columns(gain, self._each(*self._corners).swapaxes(0, 1))
        top = self._each(scene.high[:, RATES], scene.near[:, POWERS])
        self.first_price = np.hstack([top, top / 2])

    def ceiling(self, price: Floats, total: Floats) -> Floats:
        gain, worth = self.columns
        paid, size = (np.einsum("nr,nrmk->nmk", price, x) for x in (gain, abs(gain)))
        bound = total + MARGIN * abs(total) + (worth + paid + MARGIN * (worth + size)).max(1).sum(1)
        return np.where(bound < 0, -np.inf, bound)

    def errors(self, shares: Floats) -> Floats:
        mean = (np.einsum("nmk,mnk->nk", shares, x) for x in self._corners)
        errors: Floats = (shares * self.columns.worth).sum(1) - self._each(*mean)
        return errors


def utility_of(blocks: Blocks, nodes: Nodes, accuracy: Floats) -> Utility:
    objective, (low, high, near) = blocks.problem.take(nodes.instance), nodes.totals.swapaxes(0, 1)
    scene = Scene(low, high, near, nodes.level, accuracy / 10)
    if isinstance(objective, SumEfficiency):
        return SumOfRatios(objective, scene)
    return (Logarithms if isinstance(objective, ProportionalFair) else Ratios)(objective, scene)
