"""The best mix of known slots, by linear programming. No bound relies on its accuracy."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from jaxwsr._core.arrays import Floats
from jaxwsr._objectives.base import Pieces

# Instances in one block-diagonal program: enough to spread the cost of a call to HiGHS.
_PAGE = 64
# At such tight tolerances HiGHS can cycle, so it gets this many pivots for each row and column.
_PIVOTS = 10
_OPTIONS = {
    "presolve": False,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-9,
}


class Mix(NamedTuple):
    """Shares of the slots, and what a unit more of each rate and of each allowance is worth."""

    shares: Floats
    rate_price: Floats
    row_price: Floats


def best_mix(pieces: Pieces, rates: Floats, peak: Floats, rows: Floats, limits: Floats) -> Mix:
    """Maximise the utility of ``shares @ rates`` subject to ``rows @ shares <= limits``.

    Args:
        pieces: The utility.
        rates: ``[instance, slot, link]``.
        peak: ``[instance, link]``, the scale of each link's rates.
        rows: ``[instance, row, slot]``, scaled so that the limits are near 1 in size.
        limits: ``[instance, row]``.

    Returns:
        Zeros for an instance on which HiGHS fails.
    """
    count, slots, links = rates.shape
    worth = np.abs(pieces.worth).mean(1, keepdims=True) + np.finfo(float).tiny
    coupling = np.concatenate([-rates.swapaxes(1, 2), pieces.needs], axis=2) / peak[..., None]
    matrix = np.hstack([coupling, np.pad(rows, [(0, 0), (0, 0), (0, pieces.worth.shape[1])])])
    limits = np.hstack([np.zeros((count, links)), limits])
    zeros = np.zeros((count, slots))
    cost = np.hstack([zeros, -pieces.worth / worth])
    ends = np.stack([np.hstack([zeros, pieces.lower]), np.hstack([zeros + 2, pieces.upper])], -1)
    is_share = np.arange(cost.shape[1]) < slots

    shares, prices = zeros.copy(), np.zeros_like(limits)
    pages = np.array_split(np.arange(count), -(-count // _PAGE))
    while pages:
        page = pages.pop()
        result = linprog(
            cost[page].ravel(),
            _block_diagonal(matrix[page]),
            limits[page].ravel(),
            _block_diagonal(np.tile(1.0 * is_share, (len(page), 1, 1))),
            np.ones(len(page)),
            ends[page].reshape(-1, 2),
            method="highs-ds",
            options=_OPTIONS | {"maxiter": _PIVOTS * len(page) * sum(matrix.shape[1:])},
        )
        if result.success:
            shares[page] = np.maximum(result.x.reshape(len(page), -1)[:, :slots], 0)
            prices[page] = np.maximum(-result.ineqlin.marginals.reshape(len(page), -1), 0)
        elif len(page) > 1:
            pages += np.array_split(page, 2)
    prices *= worth
    return Mix(shares, prices[:, :links] / peak, prices[:, links:])


def _block_diagonal(blocks: Floats) -> sparse.coo_array:
    count, height, width = blocks.shape
    block, row, column = where = np.nonzero(blocks)
    position = block * height + row, block * width + column
    return sparse.coo_array((blocks[where], position), shape=(count * height, count * width))
