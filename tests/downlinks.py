"""Awkward channels, and formulas for them that share no code with the solver."""

import numpy as np


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def awkward(rng, shape, decades=(-1, 6)):
    """Return channels ``[instance, ..., user, antenna]``, some collinear, nearly so, or zero."""
    count, ones = shape[0], (1,) * (len(shape) - 1)
    common = gaussian(rng, *shape[:-2], 1, shape[-1])
    apart = rng.choice([0, 1e-7, 1e-3, 0.1, 10, 10, 10, 10], (count, *ones))
    channels = (common + apart * gaussian(rng, *shape)) / np.hypot(1, apart)
    level = 10 ** (rng.uniform(*decades, (count, *ones)) - rng.random((*shape[:-1], 1)) ** 4)
    return channels * np.sqrt(level / shape[-1]) * (rng.random((*shape[:-1], 1)) > 0.05)


def mmse_gains(channels, power):
    """Return each link's SINR for a unit of its own power, in extended precision.

    Channels are ``[..., rx, tx, antenna]``. Each interferer in turn is whitened away.
    """
    links = np.arange(power.shape[-1])
    heard = channels.astype(np.clongdouble) * np.ones((*power.shape, 1, 1))
    for sender in links:
        amplitude = np.sqrt(power[..., sender, None].astype(np.longdouble) * (links != sender))
        a = (heard[..., sender, :] * amplitude[..., None])[..., None, :]
        root = np.sqrt(1 + (abs(a) ** 2).sum(-1))
        heard = heard - a * ((a.conj() * heard).sum(-1) / (root * (1 + root)))[..., None]
    return (abs(heard[..., links, links, :]) ** 2).sum(-1)


def rates_of(channels, beams):
    """Return the downlink's rates at unit noise."""
    heard = abs(np.einsum("...ka,...ja->...kj", channels.conj(), beams)) ** 2
    own = np.eye(heard.shape[-1], dtype=bool)
    return np.log1p(heard[..., own] / (1 + (heard * ~own).sum(-1))) / np.log(2)


def beams_in(solution):
    return np.sqrt(solution.power)[..., None] * solution.details["beamformers"]


def wmmse(channels, weights, beams, steps=150):
    """Climb in the downlink at unit noise and power, with the power's price from bisection."""
    for _ in range(steps):
        heard = np.einsum("...ka,...ja->...kj", channels.conj(), beams)
        wanted, received = np.einsum("...kk->...k", heard), 1 + (abs(heard) ** 2).sum(-1)
        receiver, weight = wanted / received, weights / (1 - abs(wanted) ** 2 / received)
        load = weight * abs(receiver) ** 2
        values, basis = np.linalg.eigh((channels * load[..., None]).mT @ channels.conj())
        pulled = (channels * (weight * receiver)[..., None]) @ basis.conj()
        energy, values = (abs(pulled) ** 2).sum(-2), np.maximum(values, 0)
        price = np.full((*values.shape[:-1], 1), 1e-3)
        for factor in 1e9 ** (0.5 ** np.arange(1, 30)):
            is_over = (energy / (values + price) ** 2).sum(-1, keepdims=True) > 1
            price = np.where(is_over, price * factor, price / factor)
        beams = pulled / (values + price)[..., None, :] @ basis.mT
        beams /= np.sqrt((abs(beams) ** 2).sum((-1, -2), keepdims=True) + 1e-300)
    return beams
