"""An uplink with its objective and its constraints, as the kernels read it."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jax import Array

from jaxwsr._core.arithmetic import times
from jaxwsr._core.arrays import Dtype, Indices, rounded_to
from jaxwsr._core.checks import Numbers
from jaxwsr._objectives.base import Terms
from jaxwsr.methods._picking import first_largest, picked
from jaxwsr.models._antennas.base import MmseSystem
from jaxwsr.models._antennas.whitening import Uplink
from jaxwsr.models._network.scaled import floored, negligible_dropped
from jaxwsr.models._problem import ModelProblem

UplinkProblem: TypeAlias = ModelProblem[MmseSystem[Any]]


class UplinkData(NamedTuple):
    """Its variables are the powers.

    Attributes:
        top: ``[link]``, 1, or 0 for a link that stays silent.
        budget: ``[row, link]``, for ``budget @ power <= 1``, if there are any.
        target: ``[link]``, the least SINRs after the gap, if there are any.
    """

    top: Numbers
    uplink: Uplink
    terms: Terms
    budget: Numbers
    target: Numbers


def uplink_data(problem: UplinkProblem, index: Indices, dtype: Dtype) -> UplinkData:
    """Round to the device's type. Whatever is out of its range moves so as to raise the optimum."""
    uplink, limits = problem.system.uplink(index), problem.system.constraints(index)
    target = limits.min_rate
    if target is not None:
        target = negligible_dropped(np.expm1(np.minimum(target, 256)), dtype)
    uplink = uplink._replace(direct=floored(uplink.direct, dtype))
    data = UplinkData(
        problem.x_unit[index] > 0, uplink, problem.terms(index), limits.budget, target
    )
    return rounded_to(dtype, data)


def fullest_budget(data: UplinkData, power: Array) -> Array | None:
    """Return the row that these powers spend the most of."""
    if data.budget is None or len(data.budget) == 1:
        return None if data.budget is None else data.budget[0]
    return picked(first_largest(times(data.budget, power)), data.budget)
