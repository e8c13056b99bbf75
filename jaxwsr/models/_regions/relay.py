"""The three-user multi-way relay channel with amplify-and-forward (Matthiesen 2019, Chapter 8)."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxwsr._core import checks
from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._core.checks import LINEAR, Numbers
from jaxwsr.models._base import Core, refuse_tracers
from jaxwsr.models._regions.model import RateRegion, RegionModel

DECODINGS = ("tin", "joint", "snd", "split")
_USERS = 3
# Row k picks user k; the next user, who wants message k; and the third, who interferes with it.
_OWN, _NEXT, _THIRD = (np.roll(np.eye(_USERS), shift, axis=1) for shift in range(_USERS))
_NONE = 0 * _OWN
_LARGEST, _UNIT = 1e60, "check its unit: the noise is 1"


class Relay(RegionModel):
    """Three users who pass messages in a circle, through a relay that amplifies all it hears.

    Link k is the message of user k to user ``(k + 1) % 3``, who removes its own signal and still
    hears that of the third user. All noise powers are 1.

    A solution's ``details["decoder"]``, ``[..., link]``, says what each link's receiver does with
    that interference: ``"tin"``, ``"joint"`` or ``"split"``. With rate splitting,
    ``details["private_power"]`` is the part of ``power`` that the third user hears as noise.

    Args:
        uplink: Amplitudes from each user to the relay, real or complex, ``[..., user]``.
        downlink: Amplitudes from the relay to each user.
        max_power: ``[..., user]``.
        decoding: Every receiver treats interference as noise (``"tin"``), or decodes it jointly
            with its message (``"joint"``), or chooses between the two (``"snd"``, simultaneous
            non-unique decoding), or decodes a common part of it (``"split"``, rate splitting).
        relay_power: ``[...]``, which the relay always spends, and which no objective counts. By
            default, the largest of the users' limits.
        min_rate: ``[..., link]``, in bit.
    """

    uplink: Numbers
    downlink: Numbers
    max_power: Numbers
    decoding: str
    relay_power: Numbers
    min_rate: Numbers

    def __init__(
        self,
        uplink: ArrayLike,
        downlink: ArrayLike,
        max_power: ArrayLike,
        decoding: str,
        *,
        relay_power: ArrayLike | None = None,
        min_rate: ArrayLike = 0,
    ) -> None:
        refuse_tracers("Relay", uplink, downlink, max_power, relay_power, min_rate)
        checks.choice("decoding", decoding, DECODINGS)
        limit = checks.nonnegative("max_power", max_power, LINEAR)
        per_user = {
            "uplink": checks.as_complex("uplink", uplink, _LARGEST**0.5, _UNIT),
            "downlink": checks.as_complex("downlink", downlink, _LARGEST**0.5, _UNIT),
            "max_power": limit,
            "min_rate": checks.nonnegative("min_rate", min_rate, "use 0 for no minimum"),
        }
        shapes = {name: checks.per_link(name, x, _USERS) for name, x in per_user.items()}
        if relay_power is None:
            relay_power = np.atleast_1d(limit).max(-1)
        relay = checks.nonnegative("relay_power", relay_power, LINEAR)
        checks.common_batch(shapes | {"relay_power": relay.shape})
        for name, power in ("max_power", limit), ("relay_power", relay):
            checks.refuse(name, power, power > _LARGEST, _UNIT)
        vars(self).update(per_user, decoding=decoding, relay_power=relay)
        vars(self)["_general"] = self._built()

    def _cores(self) -> dict[str, Core]:
        per_user = "uplink", "downlink", "max_power", "min_rate"
        return {"relay_power": (), **dict.fromkeys(per_user, (_USERS,))}

    def _details(self, power: Floats, rates: Floats, member: Indices) -> dict[str, Numbers]:
        decoder = np.full(rates.shape, self.decoding)
        if self.decoding == "snd":  # Where both would do, name the simpler.
            decoder = np.where(rates <= self._region._capacities(power)[:, :_USERS], "tin", "joint")
        details = {"decoder": np.where(member[:, None] < 0, "", decoder)}
        return details | ({"private_power": power[:, _USERS:]} if self.decoding == "split" else {})

    def _built(self) -> RateRegion:
        """Return the region. Term t belongs to the receiver of link ``t % 3``.

        With the relay's power P, that receiver's downlink gain g and the uplink gains h, an SINR is
        ``g P (h p of what is wanted) / (g P (1 + h p of what is noise) + 1 + Σ h p)``.
        """
        wanted, unwanted, structure = (
            _split() if self.decoding == "split" else _whole(self.decoding)
        )
        terms, powers = wanted.shape
        ones = np.ones(_USERS)
        heard = np.tile(np.abs(self.uplink) ** 2 * ones, powers // _USERS)[..., None, :]
        boost = (np.abs(self.downlink) ** 2 * ones) @ _NEXT.T * self.relay_power[..., None]
        boost = np.tile(boost, terms // _USERS)[..., None]
        return RateRegion(
            boost * wanted * heard,
            (boost * unwanted + 1) * heard,
            boost[..., 0] + 1,
            self.max_power,
            min_rate=self.min_rate,
            **structure,
        )


def _whole(decoding: str) -> tuple[Floats, Floats, dict[str, Any]]:
    """Return what each term wants and hears as noise, and the constraints (Proposition 8.6)."""
    rows = {"tin": slice(_USERS), "joint": slice(_USERS, None), "snd": slice(None)}[decoding]
    wanted = np.vstack([_OWN, _OWN, _OWN + _THIRD])[rows]
    structure: dict[str, Any] = {"constraints": (wanted, np.eye(len(wanted)))}
    if decoding == "snd":
        joint = np.array(list(itertools.product([False, True], repeat=_USERS)))
        structure["union"] = np.hstack([~joint, joint, joint])
    return wanted, np.vstack([_THIRD, _NONE, _NONE])[rows], structure


def _split() -> tuple[Floats, Floats, dict[str, Any]]:
    """Likewise for the common powers and then the private ones (Proposition 8.8).

    The terms are A, B, C and D of each link.
    """
    wanted = np.block([[_NONE, _OWN], [_OWN, _OWN], [_THIRD, _OWN], [_OWN + _THIRD, _OWN]])
    every = np.ones_like(_OWN)
    rate_sums = np.vstack([_OWN, _OWN + _NEXT, every, _OWN + every, every[0]])
    capacity_sums = np.block(
        [
            [_NONE, _OWN, _NONE, _NONE],
            [_OWN, _NONE, _NONE, _NEXT],
            [_OWN, _NONE, _NEXT, _THIRD],
            [_OWN, _NONE, _NEXT + _THIRD, _OWN],
            [_NONE[0], _NONE[0], every[0], _NONE[0]],
        ]
    )
    structure = {"constraints": (rate_sums, capacity_sums), "sent_by": [*range(_USERS)] * 2}
    return wanted, np.tile(np.hstack([_NONE, _THIRD]), (4, 1)), structure
