"""What MMSE receivers make of an uplink, from the Gram matrices of its channels alone.

Let C be the Gram matrix of a receiver's channels at unit length, and x their powers over the noise.
The whitened matrix ``B = (C⁻¹ + diag x)⁻¹`` is a Schur complement, which rises with the matrix that
it is taken of. Elimination is backward stable, so a raised diagonal covers all its rounding. The
manual has the proof.

Arrays that concern a receiver are ``[tx, rx]``. If all links share one, that axis has length 1.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxwsr._core.arithmetic import (
    at_least,
    down,
    link_numbers,
    log1p,
    stored,
    sum_of,
    total,
    up,
)
from jaxwsr._core.arrays import EPS, FLOAT64, Floats
from jaxwsr._core.checks import Numbers
from jaxwsr.models._network.scaled import floored
from jaxwsr.models._system import Rates

# Up to these SNRs, one over the square of a load is far from underflow.
LOUDEST = {"float32": 1e8, "float64": 1e60}
# The rows below are updated for so many pivots at once. More take longer to compile.
_PANEL = 8
# The first-order estimate of what the raised diagonal adds to a gain is taken this many times.
_CAUTION = 1.25


class Uplink(NamedTuple):
    """Channels in units that make the noise and each power limit 1.

    Attributes:
        real: With ``imaginary``, at least C in the Loewner order, ``[tx, tx, rx]``.
        snr: ``[tx, rx]``, each channel's squared norm.
        direct: ``[link]``, the SINR of a link that is alone, after the SINR gap.
    """

    real: Numbers
    imaginary: Numbers
    snr: Numbers
    direct: Numbers

    @classmethod
    def of(cls, channels: Numbers, direct: Floats) -> "Uplink":
        """Take a flat batch of scaled channels, ``[instance, rx, tx, antenna]``."""
        links, antennas = channels.shape[-2:]
        snr = floored(np.vecdot(channels, channels).real, FLOAT64)
        unit = channels * snr[..., None] ** -0.5
        gram, own = unit.conj() @ unit.mT, np.arange(links)
        gram[..., own, own] = 1 + links * (antennas + 16) * EPS
        gram = np.moveaxis(gram, 1, -1)
        return cls(gram.real, gram.imag, snr.mT, direct)


class Whitened(NamedTuple):
    """At least B, in the Loewner order, and what follows for each link k at its own receiver.

    Attributes:
        real: With ``imaginary``, ``[tx, tx, rx]``.
        gain: ``[link]``, k's SINR for a unit of its own load x.
        leak_real: With ``leak_imaginary``, ``b[j, k]``: column k of the matrix M that leaves out
            k's own load. It is 0 for ``j = k``.
        back: ``[link]``; ``M = B + back b bᴴ`` among the other links.
        kept: ``[link]``, an estimate of the share of the gain that is not owed to the raise.
    """

    real: Array
    imaginary: Array
    gain: Array
    leak_real: Array
    leak_imaginary: Array
    back: Array
    kept: Array

    @property
    def leak(self) -> Array:
        """``|b[j, k]|²``, by which k's gain falls for a unit more of j's load."""
        return self.leak_real**2 + self.leak_imaginary**2


def diagonal_raise(links: int, dtype: np.dtype[np.floating]) -> float:
    """Return the order of the eliminated matrix, times the relative error of one of its entries."""
    return (2 * links * 1.42 * (links + 8) + 16) * float(np.finfo(dtype).eps) / 2


def whitened(data: Uplink, power: Array) -> Whitened:
    """Return the Schur complement that `_eliminated` leaves."""
    raised = diagonal_raise(len(power), power.dtype)
    found = _eliminated(data, power, raised)
    load, re, im = found.load, found.real, found.imaginary
    # The real part is symmetric and the imaginary one is skew, so their sum holds both.
    factors = found.scale[:, None] * re, found.scale[:, None] * im, re + im, im - re
    lost = sum_of(_dot, *(x[:, :, None] for x in factors[:2]), *(x[:, None] for x in factors[2:]))
    own, mirrored = link_numbers(load)[:, None] == link_numbers(load), lost.swapaxes(0, 1)
    are_quiet = (load <= 1) & (load <= 1)[:, None]
    real = jnp.where(own, found.left, jnp.where(are_quiet, data.real, 0) - (lost + mirrored) / 2)
    imaginary = jnp.where(are_quiet & ~own, data.imaginary, 0) - (lost - mirrored) / 2
    real, imaginary, lift = stored((real, imaginary, 1 / found.spare))
    is_other = link_numbers(power)[:, None] != link_numbers(power)
    re, im = stored([is_other * lift * _at_own_receiver(x, 1) for x in (real, imaginary)])
    gain, own_load = stored(found.gain), _at_own_receiver(load)
    # The gain's slope in the raise is the squared norm of its filter's coefficients.
    norm = 1 + 2 * jnp.minimum(own_load, 1 / own_load) + total((re**2 + im**2) * load * (1 + load))
    kept = at_least(1 - _CAUTION * (data.real[0, 0, 0] - 1 + raised) * (3 + norm / gain), 0)
    return stored(Whitened(real, imaginary, gain, re, im, own_load * found.spare, kept))


def sinr_at(data: Uplink, power: Array) -> Array:
    """Estimate the SINRs after the gap, with no allowance for rounding."""
    gain = _eliminated(data, power, 2 * float(np.finfo(power.dtype).eps)).gain
    return at_least(data.direct * gain * power, 0)


def uplink_rates(data: Uplink, low: Array, high: Array) -> Rates:
    """A link's gain falls with every other link's power."""
    heard = whitened(data, low)
    sinr = data.direct * heard.gain * high
    above = up(sinr, 16)
    return Rates(up(log1p(above)), log1p(sinr * heard.kept), above)


class _Elimination(NamedTuple):
    """``B = Z - Wᴴ diag(scale) W``, for W of these real and imaginary parts.

    Attributes:
        left: The diagonal of B.
        spare: ``1 - x B``, for each link at its own receiver.
    """

    load: Array
    real: Array
    imaginary: Array
    scale: Array
    left: Array
    spare: Array

    @property
    def gain(self) -> Array:
        return _at_own_receiver(self.left) / self.spare


def _eliminated(data: Uplink, power: Array, raised: float) -> _Elimination:
    """Eliminate the first block of ``[[C + 1 / x, X], [Xᴴ, Z]]``, whose Schur complement is B.

    X and Z are C, except for a link above the noise. Its column of X is ``-1 / x`` on the diagonal,
    and of Z ``1 / x``. That gives ``1 - x B``, which is small at a high SINR, without cancellation.
    """
    load = stored(down(data.snr * power[:, None]))
    links, is_loud, per_load = len(load), load > 1, stored(1 / at_least(load, 1))
    own = link_numbers(load)[:, None] == link_numbers(load)
    real, imaginary = (jnp.broadcast_to(x, own.shape) for x in (data.real, data.imaginary))
    border = jnp.where(is_loud, own * -per_load, real), jnp.where(is_loud, 0, imaginary)
    rest = _Row(*(jnp.concatenate(two, 1) for two in zip((real, imaginary), border, strict=True)))
    rows, scales = _pivot_rows(stored(rest), load, raised)
    re, im = (jnp.stack([x[-links:] for x in part]) for part in zip(*rows, strict=True))
    re, im, scale = stored((re, im, jnp.stack(scales)))

    lost = sum_of(lambda a, b, s: s * a * a + s * b * b, re, im, scale[:, None])
    spare = (1 - raised) * load * lost
    left = jnp.where(is_loud, (1 - spare) * per_load, diagonal(real) + raised - lost)
    spare = _at_own_receiver(jnp.where(is_loud, spare, 1 - load * left))
    return _Elimination(load, re, im, scale, *stored((left, spare)))


class _Row(NamedTuple):
    """One row or several, from the column of the first one's diagonal entry on."""

    real: Array
    imaginary: Array

    def less(self, pivot: "_Row", scale: Array, offset: int) -> "_Row":
        """Eliminate with the row that lies so many above."""
        rows = slice(offset, offset + len(self.real)), None
        a, b = (scale * x[rows if self.real.ndim > pivot.real.ndim else offset] for x in pivot)
        c, d = (x[offset:] for x in pivot)
        return _Row(self.real - (a * c + b * d), self.imaginary - (a * d - b * c))


def _pivot_rows(rest: _Row, load: Array, raised: float) -> tuple[list[_Row], list[Array]]:
    """Return the rows as they are when each becomes the pivot's, and one over each pivot."""
    rows, scales = list[_Row](), list[Array]()
    for n, x in enumerate(load):
        first = n - n % _PANEL
        row = _Row(*(part[n - first, n - first :] for part in rest))
        for m in range(first, n):
            row = row.less(rows[m], scales[m], n - m)
        rows.append(row := stored(row))
        scales.append(stored(x / (1 + raised + x * (row.real[0] + raised))))
        if n + 1 == first + _PANEL < len(load):
            rest = _Row(*(part[_PANEL:, _PANEL:] for part in rest))
            for m in range(first, n + 1):
                rest = rest.less(rows[m], scales[m], n + 1 - m)
            rest = stored(rest)
    return rows, scales


def _dot(a: Array, b: Array, c: Array, d: Array) -> Array:
    return a * c + b * d


def diagonal(x: Array, axis: int = 0) -> Array:
    """Merge this axis and the next into their diagonal."""
    before, after = x.shape[:axis], x.shape[axis + 2 :]
    flat = x.reshape(*before, -1, *after)
    return lax.slice_in_dim(flat, 0, None, x.shape[axis] + 1, axis)


def _at_own_receiver(x: Array, axis: int = 0) -> Array:
    """Turn ``[link, rx]``, from this axis on, into each link's entry at its own receiver."""
    return lax.squeeze(x, [axis + 1]) if x.shape[axis + 1] == 1 else diagonal(x, axis)
