"""Rate splitting on the two-user interference channel (Matthiesen 2019, Chapter 7)."""

import numpy as np
from numpy.typing import NDArray

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._core.checks import Numbers
from jaxwsr.models._network import signals
from jaxwsr.models._regions.channel import InterferenceChannel, Scheme

# Row k picks link k, the other link, or neither.
_OWN, _OTHER, _NONE = np.eye(2), 1 - np.eye(2), np.zeros((2, 2))


class HanKobayashi(InterferenceChannel):
    """Two links that each split their message, with Gaussian codebooks and no time sharing.

    Both receivers decode the common parts, and each hears the other link's private part as noise.
    A solution's ``details["private_power"]`` is the part of ``power`` that carries the private one.

    Args:
        gains: Finite power gains, ``[..., rx, tx]``.
        noise: This and the limits are as for `jaxwsr.Network`. They apply to both parts together.
    """

    @property
    def regime(self) -> NDArray[np.str_]:
        """Each instance's kind of interference, with both links at the most that they may send.

        A link interferes strongly if the other receiver hears it at least as well as its own does.
        That holds for both links in ``"strong"``, and for one in ``"mixed"``. Otherwise it is
        ``"noisy"`` if hearing it as noise is known to reach the sum capacity, or ``"moderate"``.

        Example:
            >>> gains = [[[1, cross], [cross, 1]] for cross in (0.01, 0.5, 2)]
            >>> HanKobayashi(gains, noise=1, max_power=10).regime.tolist()
            ['noisy', 'moderate', 'strong']
        """
        network = self._network
        direct, cross = signals.split_gains(network)
        leaked = cross.sum(-2)
        limit = network._limits.most()
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratio = np.where(leaked > 0, leaked / direct, 0)
            noisy = (np.sqrt(ratio) * (1 + (leaked * limit)[..., ::-1])).sum(-1) <= 1
        strong = ratio >= 1
        kinds = [strong.all(-1), strong.any(-1), noisy]
        regime = np.select(kinds, ["strong", "mixed", "noisy"], "moderate")
        return np.broadcast_to(regime, self.batch_shape)

    @staticmethod
    def _scheme(links: int) -> Scheme:
        """The powers are the common ones and then the private ones.

        A receiver has four capacities: for its private part (a), its whole message (b), its private
        part with the other common one (c), and all three (d). With i and j for the two links::

            R_i <= b_i    R_i <= a_i + c_j    R_i + R_j <= a_j + d_i    R_i + R_j <= c_i + c_j
            2 R_i + R_j <= a_i + c_j + d_i

        The thesis omits the second. That changes no optimum, but it admits rates that need another
        split than the one given.
        """
        if links != 2:
            raise ValueError(
                f"gains has {links} links, and HanKobayashi takes 2; for others, use JointDecoding"
            )
        wanted = np.block([[_NONE, _OWN], [_OWN, _OWN], [_OTHER, _OWN], [_OWN + _OTHER, _OWN]])
        both = _OWN + _OTHER
        rate_sums = np.vstack([_OWN, _OWN, both, both[0], _OWN + both])
        capacity_sums = np.block(
            [
                [_NONE, _OWN, _NONE, _NONE],
                [_OWN, _NONE, _OTHER, _NONE],
                [_OTHER, _NONE, _NONE, _OWN],
                [_NONE[0], _NONE[0], both[0], _NONE[0]],
                [_OWN, _NONE, _OTHER, _OWN],
            ]
        )
        return Scheme(
            receiver=np.tile([0, 1], 4),
            wanted=wanted,
            unwanted=np.tile(np.hstack([_NONE, _OTHER]), (4, 1)),
            constraints=(rate_sums, capacity_sums),
            sent_by=np.tile([0, 1], 2),
        )

    def _details(self, power: Floats, rates: Floats, member: Indices) -> dict[str, Numbers]:
        return {"private_power": power[:, 2:]}
