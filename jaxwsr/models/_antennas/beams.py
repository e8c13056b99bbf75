"""A downlink's beams, as users give them: their check, and the network that they make."""

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import array_module
from jaxwsr._core.checks import Numbers
from jaxwsr._core.solution import Solution
from jaxwsr._core.tensors import Followed, on_host
from jaxwsr.models._antennas.base import squared_norm
from jaxwsr.models._antennas.downlink import MisoDownlink
from jaxwsr.models._network.network import Network


def checked_beams(model: MisoDownlink, name: str, value: ArrayLike | Followed) -> Numbers:
    """Return ``[..., user, antenna]``, which must fit the model's batch."""
    beams = checks.as_complex(name, value, np.inf, "it must be finite")
    core, shape = model.channels.shape[-2:], beams.shape
    if shape[-2:] != core:
        raise ValueError(
            f"{name} has shape {shape}, but a MisoDownlink takes beams [..., user, antenna], "
            f"which end in {core}; a solution's are sqrt(power)[..., None] * details['beamformers']"
        )
    is_real = not (value.tensor.is_complex() if isinstance(value, Followed) else _is_complex(value))
    if is_real and shape == (*model.batch_shape, model.links):
        raise ValueError(
            f"{name} is real and has the shape {shape} of this batch's powers, but a MisoDownlink "
            "takes beams; if it holds those, make it complex"
        )
    checks.common_batch({"model": model.batch_shape, name: shape[:-2]})
    return beams


def beams_of(solution: Solution) -> Numbers:
    """Return a solution's beams, which are 0 where it has none."""
    if "beamformers" not in solution.details:
        raise ValueError("solution has no beamformers; pass what solve returned for this model")
    return np.nan_to_num(np.sqrt(solution.power)[..., None] * solution.details["beamformers"])


def as_network(model: MisoDownlink, beams: Numbers) -> tuple[Network, Numbers]:
    """Return the network that the beams' directions make, and their powers."""
    xp, power = array_module(beams), squared_norm(beams)
    directions = beams / xp.sqrt(xp.where(power > 0, power, 1))[..., None]
    limits = {"total_power": model.total_power, "min_rate": model.min_rate}
    return Network(model._gains(directions), 1, np.inf, **limits), power


def _is_complex(value: ArrayLike) -> bool:
    return bool(
        jnp.iscomplexobj(value) if checks.is_traced(value) else np.iscomplexobj(on_host(value))
    )
