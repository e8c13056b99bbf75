"""Tan's three matrix relaxations, each as a network that the spectral method solves.

In scaled units the noise is 1, which is at least ``ℓ @ p`` for any ``ℓ >= 0`` that sums to 1. A
receiver that hears ``ℓ @ p`` in place of its noise therefore loses no SINR. What is left is the one
constraint ``ρ(diag(sinr) F̃) <= 1`` of the paper's Lemma 4.2, beside a cap on each SINR.
"""

import math
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from jaxwsr._core.arrays import EPS, Floats, Indices
from jaxwsr._core.checks import Numbers
from jaxwsr._tracking.nested import RelaxedResults
from jaxwsr._tracking.results import ALL, PRECISION, RELAXATION, Results
from jaxwsr.methods._base import Run
from jaxwsr.methods._sinr.system import SinrProblem, SinrSystem
from jaxwsr.methods._spectral.kernel import SpectralKernels
from jaxwsr.models._network.network import Network
from jaxwsr.models._problem import ModelProblem

# A network needs some noise. Keeping this share of it can only tighten the relaxation.
_NOISE_KEPT = 2.0**-30


Relaxation: TypeAlias = Literal["diagonal", "total", "link"]


def bound_by_relaxation(problem: SinrProblem, results: Results, run: Run, kind: Relaxation) -> None:
    """Solve a relaxation to half the tolerance, and enter its bound and its points."""
    system, index = problem.system, np.arange(len(problem.x_unit))
    capped = partial(_CappedSystem, cap=system.highest_sinr(index))
    relaxed = ModelProblem(_relaxed(system, kind), problem.take(index), capped)
    found = RelaxedResults(relaxed, results)
    run(SpectralKernels(relaxed), found)
    results.tighten(ALL, found.bound)
    # Rounding is not the cause where the relaxation's point loses more than rounding left open.
    with np.errstate(invalid="ignore"):
        loose = found.value - results.value > found.bound - found.value
    solved = ~found.unproven() | (loose & (found.cause == PRECISION))
    results.stop(ALL, np.where(solved, RELAXATION, found.cause))


class _CappedSystem(SinrSystem):
    """Relaxed networks, in which no SINR counts for more than it could be before."""

    def __init__(self, network: Network, weights: Floats, cap: Floats) -> None:
        super().__init__(network, weights)
        self._cap = cap
        self.ceiling = np.log1p(cap) / math.log(2) * (1 + 16 * EPS)

    def highest_sinr(self, index: Indices) -> Floats:
        return self._cap[index]

    def _fields(self, index: Indices, model: Network, x: Floats) -> dict[str, Numbers]:
        fields = super()._fields(index, model, x)
        return fields | {"rates": np.minimum(fields["rates"], self.ceiling[index])}


def _relaxed(system: SinrSystem, kind: Relaxation) -> Network:
    """Return the relaxed networks, as a flat batch."""
    unit, links = system.x_unit, system.links
    network = system.take(np.arange(len(unit)))
    stand_in = _stand_in(system, kind) / np.where(unit > 0, unit, np.inf)[:, None]
    added = (1 - _NOISE_KEPT) * network.noise[..., None] * stand_in
    own, easing = np.eye(links, dtype=bool), 1 - (links + 8) * EPS
    return network._unchecked(
        gains=np.where(own, network.gains, (network.gains + added) * easing),
        self_interference=(network.self_interference + added[:, own]) * easing,
        noise=network.noise * _NOISE_KEPT,
    )


def _stand_in(system: SinrSystem, kind: Relaxation) -> Floats:
    """Return each receiver's ℓ, ``[instance, rx, tx]`` up to broadcasting."""
    unit, identity = system.x_unit, np.eye(system.links)
    if kind == "diagonal":
        return identity[None]
    if kind == "total":
        whole = unit.sum(1, keepdims=True)
        return (unit / np.where(whole > 0, whole, 1))[:, None]
    radii = np.zeros_like(unit)
    for index in system.pages():
        data = system.scaled(index)
        deafness = np.divide(1, data.direct, out=np.zeros_like(data.direct), where=data.direct > 0)
        for link in range(system.links):
            matrix = deafness[..., None] * (data.cross + identity[link])
            radii[index, link] = np.abs(np.linalg.eigvals(matrix)).max(1)
    tightest: Floats = identity[np.where(unit > 0, radii, -1).argmax(1)][:, None]
    return tightest
