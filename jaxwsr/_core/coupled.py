"""Solve ``p = B p + v`` for ``B, v >= 0``: the least powers that meet some targets."""

import numpy as np
from jax import lax

from jaxwsr._core.arrays import array_module
from jaxwsr._core.checks import Numbers


def solve_coupled(coupling: Numbers, alone: Numbers, level: Numbers = 1) -> tuple[Numbers, Numbers]:
    """Solve ``(level I - B) p = v``, and tell whether the spectral radius of B is below the level.

    It is just when all pivots of Gauss-Jordan elimination are positive. Then no row exchange is
    needed, and only the pivots suffer cancellation, however the links are scaled. Leading axes are
    batch axes.
    """
    xp, links = array_module(coupling, alone, level), alone.shape[-1]
    matrix = level * xp.eye(links, dtype=coupling.dtype) - coupling
    system = xp.concatenate([matrix, alone[..., None]], axis=-1)

    def eliminate(system: Numbers, link: Numbers) -> tuple[Numbers, Numbers]:
        pivot = system[..., link, link]
        row = system[..., link, :] / xp.where(pivot == 0, 1, pivot)[..., None]
        others = system - system[..., :, link, None] * row[..., None, :]
        return xp.where((xp.arange(links) == link)[:, None], row[..., None, :], others), pivot

    if xp is np:
        pivots = np.empty((links, *alone.shape[:-1]))
        for link in range(links):
            system, pivots[link] = eliminate(system, link)
    else:
        system, pivots = lax.scan(eliminate, system, xp.arange(links))
    return system[..., -1], (pivots > 0).all(0)
