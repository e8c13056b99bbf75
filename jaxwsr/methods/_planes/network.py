"""Bound a box of a network's powers by a linear program in the rates and the powers.

Each rate lies below a plane for each of its receivers. So minimums for rates and their sums,
budgets, caps and the kinks of multicast all enter exactly, and none slows the bound's convergence.
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import down, largest, relative_error, stored, times, total, up
from jaxwsr._objectives import GlobalEfficiency, MinRate, Objective, ProportionalFair, SumRate
from jaxwsr._objectives.efficiency import Efficiency
from jaxwsr._search.protocol import Candidate, Verdict
from jaxwsr.methods._base import ALL_BUT_LEVELS, BranchAndBound
from jaxwsr.methods._linear.duality import Linear, cut, deepest
from jaxwsr.methods._mixed.kernel import reaches, value_of
from jaxwsr.methods._mixed.method import MixedKernels
from jaxwsr.methods._mixed.rates import RateProgram
from jaxwsr.methods._picking import first_largest, picked, split_edge
from jaxwsr.methods._planes.worth import diagonal, maximized, size_of, worth_above
from jaxwsr.methods._rate_region.planes import capacity_planes
from jaxwsr.methods._rate_region.relaxation import affordable, budget_rows
from jaxwsr.methods._rate_region.split import bending
from jaxwsr.methods._rate_region.sums import constant
from jaxwsr.models._base import Model
from jaxwsr.models._network.interference import in_a_row, terms
from jaxwsr.models._network.network import Network
from jaxwsr.models._network.rate_bounds import mixed_rates
from jaxwsr.models._network.scaled import Scaled
from jaxwsr.models._network.system import NetworkSystem
from jaxwsr.models._problem import NetworkProblem, ProblemData
from jaxwsr.models._program.evaluator import Program

# The simplex method is unrolled over the rows, and compiles for minutes beyond this.
_MOST_RECEIVERS = 16
# The points to try, as shares of the way from the program's optimum to its deepest point.
_STEPS = np.array([0, 2**-10, 2**-7, 2**-4, 0.35, 1])
# Allowances that pile up between the gains and a row's limit.
_ALLOWANCES = 6
# A receiver that is this much less noisy than its link's weakest is out of float32's range.
_QUIETEST = 1e-10


@dataclasses.dataclass(frozen=True)
class ExaminePlanes:
    """The kernel for a box, which is its lower corner followed by its upper one."""

    program: RateProgram

    def __call__(self, data: ProblemData, box: Array, threshold: Array) -> Verdict:
        kind, weight, (low, high) = self.program.kind, data.terms.weight, jnp.split(box, 2)
        links, high = len(low), affordable(data.limits.budget, low, high)
        least, span = _rate_ranges(data, low, high)
        gains, drain = _receivers(data.model), _drain(kind, data)
        program, sizes = _constraints(data, gains, least, span, low, high)
        worth = worth_above(kind, weight, drain, (least, span), (low, high - low))
        best = maximized(kind, weight, worth, program)
        corner = self.program.reach(data, low, high)
        bound, empty = jnp.fmin(best.bound, corner.bound), corner.excluded

        z, prices = best.z[None, links:], best.prices[: len(sizes)]
        blamed = prices
        if data.limits.min_rate is not None or data.limits.sums is not None:
            deep = deepest(program.matrix, program.limit)
            empty |= deep.bound < 1
            z = z + constant(_STEPS, z) * (deep.z[-links:] - z)
            blamed = prices + deep.prices / largest(deep.prices) * largest(prices)
        candidate = self._best_of(data, low + z * (high - low))

        rows = len(gains[0])
        slopes = jnp.concatenate([worth.rise / up(span)] * (rows // links))
        point, score = bending(*gains, low, high, jnp.fmax(blamed[:rows], 0) + slopes / 16)
        drawn = 1 + times(drain, high)
        score += total((worth.rise / drawn)[:, None] * drain) * (high - low)
        share = jnp.nan_to_num((point - low) / (high - low), nan=0.5)
        low, high = cut(low, high, best.reduced[links:], best.bound - threshold)
        split, splittable = split_edge(low, high, low + share * (high - low), up(score))

        error = _ALLOWANCES * relative_error(low, links)
        rounding = best.rounding + error * (total(prices * sizes) + size_of(kind, worth, best))
        return Verdict(
            box=jnp.concatenate([low, high]),
            bound=jnp.where(empty, -jnp.inf, bound),
            rounding=jnp.where(splittable, rounding, jnp.inf),
            split=split,
            candidate=candidate,
        )

    def _best_of(self, data: ProblemData, points: Array) -> Candidate:
        points = jax.vmap(self.program.propose, (None, 0))(data, points)
        values = value_of(reaches(self.program, data, points, points))
        return Candidate(picked(first_largest(values), points), largest(values))


def _rate_ranges(data: ProblemData, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the least that each rate of a feasible point is, and how much more it can be."""
    least = down(down(mixed_rates(data.model, high, low).estimate), terms(data.model))
    if data.limits.min_rate is not None:
        least = jnp.maximum(least, down(data.limits.min_rate))
    most = mixed_rates(data.model, low, high).above
    return stored((least, up(jnp.maximum(most - least, 0))))


def _receivers(network: Scaled) -> tuple[Array, Array]:
    """Return the signal and the interference over the noise, as ``[receiver, link]``."""
    signal = diagonal(network.direct)
    if network.receivers is None:
        return signal, network.cross + diagonal(network.own)
    noise, cross = network.receivers
    cross, usable = cross + jax.vmap(diagonal)(network.own), noise[:, :, None] > _QUIETEST
    # Without interference, the weakest receiver's rate is a bound too.
    wanted = jnp.where(usable, up(signal / noise[:, :, None]), signal)
    return in_a_row(wanted), in_a_row(jnp.where(usable, down(cross / noise[:, :, None]), 0))


def _drain(kind: type[Objective], data: ProblemData) -> Array:
    """Return what each power adds to the denominator of each link's worth."""
    weight, cost = data.terms
    own = diagonal(jnp.zeros_like(weight) if cost is None else cost)
    return jnp.broadcast_to(cost, own.shape) if issubclass(kind, GlobalEfficiency) else own


def _constraints(
    data: ProblemData,
    gains: tuple[Array, Array],
    least: Array,
    span: Array,
    low: Array,
    high: Array,
) -> tuple[Linear, Array]:
    """Return the rows on the rates and the powers, and the size that each row's rounding has."""
    base, rise, fall, _ = capacity_planes(*gains, low, high)
    members = len(base) // len(low)
    own, taken = (jnp.concatenate([x] * members) for x in (diagonal(span), down(least)))
    parts = [(own, down(fall) - up(rise), up(base) - taken, base)]
    if data.limits.sums is not None:
        shares, wanted = data.limits.sums
        limit = up(times(shares, least), len(low)) - down(wanted)
        parts.append((-up(shares * span), jnp.zeros_like(shares), limit, wanted))
    if data.limits.budget is not None:
        spent, limit = budget_rows(data.limits.budget, low, high)
        parts.append((jnp.zeros_like(spent), spent, limit, jnp.ones_like(limit)))
    by_rate, by_power, limit, sizes = (jnp.concatenate(x) for x in zip(*parts, strict=True))
    matrix = jnp.concatenate([by_rate, by_power], axis=1)
    return stored((Linear(jnp.zeros_like(matrix[0]), matrix, limit), sizes))


class NetworkPlanes(BranchAndBound[NetworkProblem]):
    """The default for small networks that no more special method takes."""

    _own_name = "planes"
    _system, _honours = NetworkSystem, ALL_BUT_LEVELS - {"infinite gains"}
    _objective = SumRate | MinRate | ProportionalFair | Efficiency

    @classmethod
    def _applies(cls, model: Model | Program, objective: Objective) -> bool:
        if not isinstance(model, Network) or not super()._applies(model, objective):
            return False
        members = np.bincount(model.listens_to or [0]).max()
        return bool(members * model.links <= _MOST_RECEIVERS)

    def _kernels(self, problem: NetworkProblem) -> MixedKernels:
        program = RateProgram(mixed_rates, type(problem.objective))
        kernels = MixedKernels(problem, program)
        kernels.examine = ExaminePlanes(program)
        return kernels
