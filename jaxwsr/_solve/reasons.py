"""Why a published method does not apply to a problem."""

from typing import Any

from jaxwsr._objectives import Objective
from jaxwsr.methods._base import Method
from jaxwsr.models._base import Model
from jaxwsr.models._catalogue import system_of
from jaxwsr.models._multicarrier.model import Multicarrier

_INTERVALS = "it halves intervals of continuous variables"
_ONE_SYSTEM = "a floor makes the least powers for some SINRs a piecewise linear problem"
_NO_SUMS = "a minimum for a sum of rates is no linear constraint on the powers"

# For each method, by the part of the problem that is in the way.
REASONS = {
    "mmp": {
        "model": "the rates must follow from the variables, and a rate region leaves them free",
        "power_levels": _INTERVALS,
    },
    "monotonic": {
        "model": "each rate must be a difference of logarithms of linear functions of the powers",
        "infinite gains": "the logarithm of the interference must be finite",
        "listens_to": "the least of several receivers' rates is no difference of two logarithms",
        "power_levels": _INTERVALS,
    },
    "dinkelbach": {"objective": "the objective must be a single ratio"},
    "sinr": {
        "model": "it checks SINRs by a linear system, which only a network has",
        "objective": "its bounds are weighted sums of the rates at the corners of a box of SINRs",
        "power_floor": _ONE_SYSTEM,
        "power_levels": _INTERVALS,
        "min_sum_rate": _NO_SUMS,
    },
    "polyblock": {
        "model": "its projections need SINRs that are ratios of linear functions of the powers",
        "objective": "the objective must be finite at 0, and rise with the rates alone",
        "infinite gains": "its projections are linear programs, whose entries must be finite",
        "listens_to": "its projections have one ratio of linear functions for each link",
        "power_floor": _ONE_SYSTEM,
        "sinr_cap": "it projects onto the boundary that the power limits alone give the SINRs",
        "power_levels": _INTERVALS,
        "min_sum_rate": _NO_SUMS,
    },
    "spectral": {
        "model": "it writes power limits as spectral radii of a network's gain matrix",
        "objective": "the objective must be a sum of convex functions of the log SINRs",
        "infinite gains": "a matrix with an infinite entry has no spectral radius",
        "listens_to": "a spectral radius needs a square gain matrix",
        "power_floor": "a floor is no limit on a spectral radius",
        "sinr_cap": "a capped rate is not convex in the log SINR",
        "power_levels": _INTERVALS,
        "min_sum_rate": _NO_SUMS,
    },
    "sit": {
        "model": "the rates must be variables under linear constraints, as in a rate region",
        "objective": "reaching a given value must be a linear constraint on the rates and the "
        "total power",
    },
}


def reason(method: type[Method[Any]], model: Model, objective: Objective) -> str:
    """Say what keeps a method from a problem that it does not apply to."""
    known, unmet = REASONS.get(method._name, {}), sorted(model._restrictions() - method._honours)
    if isinstance(model, Multicarrier):
        cause = "it would search all channels at once, as it does after Network.join_channels"
    elif not issubclass(system_of(model), method._system):
        cause = known.get("model", "it is for other models")
    elif not isinstance(objective, method._objective):
        cause = known.get("objective", "it is for other objectives")
    else:
        cause = next((known[name] for name in unmet if name in known), "it is for other problems")
    return f"it cannot honour {' and '.join(unmet)}, and {cause}" if unmet else cause
