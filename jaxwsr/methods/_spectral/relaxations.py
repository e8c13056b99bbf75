"""Tan's three matrix relaxations, each as a network that the spectral method solves.

In scaled units the noise is 1, which is at least ``ℓ @ p`` for any ``ℓ >= 0`` that sums to 1. A
receiver that hears ``ℓ @ p`` in place of its noise therefore loses no SINR. What is left is the one
constraint ``ρ(diag(sinr) F̃) <= 1`` of the paper's Lemma 4.2, beside a cap on each SINR.
"""

import dataclasses
from typing import Any

import numpy as np

from jaxwsr._objectives import SumRate
from jaxwsr._search.ledger import PRECISION, RELAXATION, Ledger
from jaxwsr._search.protocol import Floats, Indices
from jaxwsr.methods._base import Run
from jaxwsr.methods._sinr.method import Relaxation
from jaxwsr.methods._sinr.system import SinrProblem
from jaxwsr.methods._spectral.kernel import SpectralMethod
from jaxwsr.models import _network
from jaxwsr.models._network import Network
from jaxwsr.models._network.repair import EPS

# A network needs some noise. Keeping this share of it can only tighten the relaxation.
_NOISE_KEPT = 2.0**-30


def bound_by_relaxation(problem: SinrProblem, ledger: Ledger, run: Run, kind: Relaxation) -> None:
    """Solve a relaxation to half the tolerance, and enter its bound and its points."""
    relaxed = _Relaxed(problem, kind)
    found = _RelaxedLedger(relaxed, ledger)
    run(SpectralMethod(relaxed), found)
    ledger.bound[:] = np.minimum(ledger.bound, found.bound)
    # Rounding is not the cause where the relaxation's point loses more than rounding left open.
    with np.errstate(invalid="ignore"):
        loose = found.value - ledger.value > found.bound - found.value
    solved = ~found.unproven() | (loose & (found.cause == PRECISION))
    ledger.cause[:] = np.where(solved, RELAXATION, found.cause)


class _Relaxed(SinrProblem):
    """The relaxed networks, as a flat batch. No SINR counts for more than it could be before."""

    def __init__(self, problem: SinrProblem, kind: Relaxation) -> None:
        index, links = np.arange(len(problem.x_unit)), problem.links
        network, unit = _network.take(problem.network, problem.shape, index), problem.x_unit
        stand_in = _stand_in(problem, kind) / np.where(unit > 0, unit, np.inf)[:, None]
        added = (1 - _NOISE_KEPT) * network.noise[..., None] * stand_in
        own, easing = np.eye(links, dtype=bool), 1 - (links + 8) * EPS
        changes = {
            "gains": np.where(own, network.gains, (network.gains + added) * easing),
            "self_interference": (network.self_interference + added[:, own]) * easing,
            "noise": network.noise * _NOISE_KEPT,
        }
        weights = np.broadcast_to(problem.objective.weights, (*problem.shape, links))
        super().__init__(Network(**vars(network) | changes), SumRate(weights.reshape(-1, links)))
        self._cap = problem.highest_sinr(index)

    def highest_sinr(self, index: Indices) -> Floats:
        return self._cap[index]

    def worth(self, index: Indices, sinr: Floats) -> Floats:
        return super().worth(index, np.minimum(sinr, self._cap[index] * (1 + 8 * EPS)))


def _stand_in(problem: SinrProblem, kind: Relaxation) -> Floats:
    """Return each receiver's ℓ, ``[instance, rx, tx]`` up to broadcasting."""
    unit, identity = problem.x_unit, np.eye(problem.links)
    if kind == "diagonal":
        return identity[None]
    if kind == "total":
        whole = unit.sum(1, keepdims=True)
        shares: Floats = (unit / np.where(whole > 0, whole, 1))[:, None]
        return shares
    radii = np.zeros_like(unit)
    for index in problem.pages():
        data = problem.scaled(index)
        deafness = np.divide(1, data.direct, out=np.zeros_like(data.direct), where=data.direct > 0)
        for link in range(problem.links):
            matrix = deafness[..., None] * (data.cross + identity[link])
            radii[index, link] = np.abs(np.linalg.eigvals(matrix)).max(1)
    tightest: Floats = identity[np.where(unit > 0, radii, -1).argmax(1)][:, None]
    return tightest


class _RelaxedLedger(Ledger):
    """Passes points, bounds and the count of boxes on to the original problem's ledger."""

    def __init__(self, relaxed: _Relaxed, original: Ledger) -> None:
        # Where the relaxation is tight, the other half covers what its points lose in truth.
        goal = original.goal
        goal = dataclasses.replace(goal, atol=goal.atol / 2, rtol=goal.rtol / 2)
        super().__init__(relaxed, goal, original.recorder)
        self._original, self.boxes = original, original.boxes
        settled = ~original.unproven()
        self.bound[settled] = self.value[settled] = original.bound[settled]

    def accept(self, index: Indices, x: Floats) -> Indices:
        self._original.accept(index, x)
        return super().accept(index, x)

    def record(self, index: Indices, bound: Floats | float = np.inf, pending: Any = 0) -> None:
        self.bound[index] = np.minimum(self.bound[index], bound)
        self._original.record(index, bound, pending)
