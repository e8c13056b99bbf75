"""How much each link's power takes, at the least, from each other link's gain.

At a box's lowest corner, link k has the gain γ, the matrix M and its column b of `Whitened`. With
the further loads δ, its gain is a ridge regression's least value. So for any real t it is at most::

    γ + Σ_j |b_j|² (t_j² / δ_j - 2 t_j) + Σ_ij t_i t_j Re(b_i* M_ij b_j)

Drop the negative products, and share out each other one by ``2 t_i t_j <= t_i² ρ + t_j² / ρ``. That
leaves ``Σ_j t_j² |b_j|² D_j``, and the best t gives ``γ - Σ_j |b_j|² / (1 / δ_j + D_j)``.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxwsr._core.arithmetic import at_least, down, stored, sum_of, tiny, up
from jaxwsr.models._antennas.whitening import Uplink, Whitened, diagonal


class Harm(NamedTuple):
    """Link j takes the share ``slope / (1 / extra + bend)`` of k's gain. Both are ``[j, k]``."""

    slope: Array
    bend: Array

    def at(self, extra: Array) -> Array:
        """Return the shares for this much power above the corner, ``[..., j]``."""
        per_extra = stored(1 / (extra + tiny(extra)))
        return self.slope / (jnp.expand_dims(per_extra, 1 - self.slope.ndim) + self.bend)


def harm_in(data: Uplink, heard: Whitened, width: Array) -> Harm:
    """Share out the products so that little is lost where all links rise by a box's width."""
    links, least = len(width), tiny(width) ** (1 / 3)
    re, im, extra = heard.leak_real, heard.leak_imaginary, data.snr * width[:, None]
    leak = stored(heard.leak)
    reach = stored(extra / (1 + extra * (diagonal(heard.real) + heard.back * leak)) + least)
    others = (reach * x for x in (re, im, heard.back * leak))
    shared = sum_of(
        _overlap,
        heard.real,
        heard.imaginary,
        *(x[:, None] for x in others),
        *(x[None] for x in (re, im, leak)),
    )
    # A harm is ``leak² / (leak / δ + shared / reach)``, so a larger leak below the line is safe.
    per_leak = stored(1 / (leak + least**2))
    slope = down(leak * (leak * per_leak) * data.snr / heard.gain, 64)
    return stored(Harm(slope, up(shared / reach * per_leak, 16 * links + 16) * data.snr))


def _overlap(
    real: Array, imaginary: Array, a: Array, b: Array, back: Array, c: Array, d: Array, leak: Array
) -> Array:
    """Return the positive part of ``Re(conj(a + ib) B (c + id)) + back leak``."""
    return at_least(real * (a * c + b * d) - imaginary * (a * d - b * c) + back * leak, 0)
