"""Good points of every block at given prices, for a tenth of the time that a proof takes."""

import math

import numpy as np

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr.methods._blocks.blocks import Blocks
from jaxwsr.methods._blocks.pricing import UnitPrices, best_links

_STEPS = 5


def guess_blocks(
    blocks: Blocks, index: Indices, box: tuple[Floats, Floats], prices: UnitPrices, best: Floats
) -> Floats:
    """Climb from the best known point, from it with each link switched, and from each link alone.

    Levels, caps and a block's own budgets are left to its repair. The blocks run along the last
    axis, where NumPy is fast.
    """
    if blocks.has_closed_form:
        return best_links(blocks, index, box, prices)[0]
    places, width = blocks.places(index), blocks.shape[1]
    data, unit = blocks.networks.data(places), blocks.networks.x_unit[places].T[:, None]
    low, high, weight, cost, best = (
        np.ascontiguousarray(np.broadcast_to(x, best.shape).reshape(-1, width).T)[:, None]
        for x in (*box, *prices, best)
    )
    per_unit = np.where(unit > 0, 1 / unit, 0)
    direct, weight = data.direct.T[:, None] * per_unit, weight / math.log(2)
    own = data.own if data.receivers is None else data.own.max(1)
    cross = np.ascontiguousarray((data.cross + own[..., None] * np.eye(width)).transpose(1, 2, 0))
    cross *= per_unit[None, :, 0]

    def heard(power: Floats) -> Floats:
        heard: Floats = 1 + np.einsum("kjn,jsn->ksn", cross, power)
        return heard

    alone, is_own = (
        np.fmin(np.fmax(weight / cost - 1 / direct, low), high),
        np.eye(width)[..., None] > 0,
    )
    switched = np.where(direct * best < 0.05 * heard(best), alone, low)
    power = np.hstack([best, np.where(is_own, switched, best), np.where(is_own, alone, low)])
    for _ in range(_STEPS):
        interference, signal = heard(power), direct * power
        share = weight * signal / (interference + signal)
        power = share / (cost + np.einsum("kjn,ksn->jsn", cross, share / interference) + 1e-300)
        power = np.minimum(np.maximum(power, low), high)
    worth = (weight * np.log1p(direct * power / heard(power)) - cost * power).sum(0)
    return blocks.shaped(np.take_along_axis(power, worth.argmax(0)[None, None], 1)[:, 0].T)
