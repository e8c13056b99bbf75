"""The interference channel with point-to-point codes (Matthiesen 2019, Proposition 2.1)."""

import functools
import itertools

import numpy as np

from jaxwsr._core.arrays import Floats, Indices
from jaxwsr._core.checks import Numbers
from jaxwsr.models._regions.channel import InterferenceChannel, Scheme

# With K links the receivers have 2^(K (K - 1)) choices, under K 3^(K - 1) constraints.
MOST_LINKS = 4


class JointDecoding(InterferenceChannel):
    """Up to four links, whose receivers each decode any of the other messages along with their own.

    A receiver k that decodes the set S hears the rest as noise. For every subset T of S::

        Σ_T rate[j] <= log2(1 + Σ_T gains[k, j] p[j] / (noise[k] + Σ_not S gains[k, j] p[j]))

    The solver chooses the sets with the powers and the rates. A solution's ``details["decodes"]``,
    ``[..., rx, tx]``, is True for the fewest messages that each receiver must decode.

    Args:
        gains: Finite power gains, ``[..., rx, tx]``.
        noise: This and the limits are as for `jaxwsr.Network`.

    Example:
        Receiver 0 hears the other link so well that it can remove it.

        >>> import jaxwsr
        >>> solution = jaxwsr.solve(JointDecoding([[3, 50], [0, 1]], noise=1, max_power=1))
        >>> print(solution.rates.round(2), solution.details["decodes"].tolist())
        [2. 1.] [[True, True], [False, True]]
    """

    @staticmethod
    @functools.cache
    def _scheme(links: int) -> Scheme:
        """Return a constraint for each receiver k and sets with ``k in T ⊆ S``.

        The union is the same without the subsets that lack k: if one of them breaks its limit, the
        receiver does as well to hear it as noise. A member also holds the constraints that its own
        imply, so that the search can bound members by the choices that they share.
        """
        if links > MOST_LINKS:
            raise ValueError(
                f"gains has {links} links, and JointDecoding takes at most {MOST_LINKS}; for more, "
                "use a Network, or a RateRegion that fixes what each receiver decodes"
            )
        # At a receiver, each other link is heard as noise, or is in S alone, or is in T too.
        roles = _words(3, links - 1)
        role = np.vstack([np.insert(roles, link, 2, axis=1) for link in range(links)])
        receiver = np.arange(links).repeat(len(roles))
        choices = _words(2, links * (links - 1))
        decodes = np.ones((len(choices), links, links), bool)
        decodes[:, ~np.eye(links, dtype=bool)] = choices
        union = np.asarray(np.where(decodes[:, receiver], role > 0, role < 2).all(-1))
        wanted, unwanted = 1.0 * (role == 2), 1.0 * (role == 0)
        constraints = wanted, np.eye(len(role))
        return Scheme(receiver, wanted, unwanted, constraints, np.arange(links), union)

    def _details(self, power: Floats, rates: Floats, member: Indices) -> dict[str, Numbers]:
        scheme = self._scheme(self.links)
        broken = ~(rates @ scheme.wanted.T <= self._region._capacities(power))
        decodes = np.zeros((len(rates), self.links, self.links), bool)
        for link in range(self.links):
            own = scheme.receiver == link
            sets, of_row = np.unique(scheme.unwanted[own] == 0, axis=0, return_inverse=True)
            fails = broken[:, own] @ (of_row.reshape(-1, 1) == np.arange(len(sets)))
            decodes[:, link] = sets[np.where(fails, np.inf, sets.sum(1)).argmin(1)]
        return {"decodes": decodes & (member >= 0)[:, None, None]}


def _words(letters: int, length: int) -> Indices:
    """Return every row of ``length`` numbers below ``letters``, in dictionary order."""
    return np.array(list(itertools.product(range(letters), repeat=length)), np.intp)
