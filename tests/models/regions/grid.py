"""A grid over the powers with SciPy's linear programming inside. It shares no code with jaxwsr.

A polytope is a list of ``(coefficients of the rates, right side at each point)``.
"""

import itertools

import numpy as np
import scipy.optimize
import scipy.sparse


def capacity(sinr):
    return np.log1p(sinr) / np.log(2)


def best_rates(polytope, weights, min_rate=0, fair=False):
    """Return the best weighted sum, or minimum, at each point; -inf if the minimum rates fail."""
    matrix = np.array([row for row, _ in polytope], float)
    limits = np.stack([side for _, side in polytope], axis=1)
    least = np.broadcast_to(min_rate, matrix.shape[1:])
    gain = np.broadcast_to(weights, least.shape)
    feasible = (limits >= matrix @ least).all(1)
    values, limits = np.full(len(limits), -np.inf), limits[feasible]
    if fair:
        below = np.hstack([-np.diag(gain), np.ones((len(gain), 1))])[gain > 0]
        matrix = np.vstack([np.pad(matrix, [(0, 0), (0, 1)]), below])
        limits = np.pad(limits, [(0, 0), (0, len(below))])
        gain, least = np.append(0 * gain, 1), np.append(least, 0)
    if count := len(limits):
        # The points' programs are the blocks of one. Each is scaled, since tolerances are absolute.
        unit = np.maximum(limits.max(1, keepdims=True), 1e-100)
        found = scipy.optimize.linprog(
            -np.tile(gain, count),
            scipy.sparse.kron(scipy.sparse.eye(count), matrix),
            (limits / unit).ravel(),
            bounds=[(x, None) for x in (least / unit).ravel()],
            options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
        )
        values[feasible] = found.x.reshape(count, -1) * unit @ gain
    return values


def holds(polytope, rates):
    return all(np.dot(row, rates) <= side.item() for row, side in polytope)


def maximum(value, top, steps, zooms=3):
    """Return the best ``value(points)`` on a grid up to ``top``, and on finer ones around it."""
    axes = [np.append(0, np.geomspace(limit / 300, limit, steps - 1)) for limit in top]
    best = -np.inf
    for _ in range(zooms):
        points = np.array(list(itertools.product(*axes)))
        values = value(points)
        best = max(best, values.max())
        at = np.unravel_index(values.argmax(), [steps] * len(top))
        axes = [
            np.linspace(axis[max(n - 1, 0)], axis[min(n + 1, steps - 1)], steps)
            for axis, n in zip(axes, at, strict=True)
        ]
    return best


def relay(uplink, downlink, relay_power, power, decoders):
    """Return the polytope of Proposition 8.6, for ``power[point, user]``."""
    heard = np.abs(uplink) ** 2 * power
    polytope = []
    for k, decoder in enumerate(decoders):
        receiver, other = (k + 1) % 3, (k + 2) % 3
        noise = 1 + (1 + heard.sum(1)) / (np.abs(downlink[receiver]) ** 2 * relay_power)
        if decoder == "tin":
            polytope.append((_of(k), capacity(heard[:, k] / (heard[:, other] + noise))))
        else:
            polytope.append((_of(k), capacity(heard[:, k] / noise)))
            polytope.append((_of(k, other), capacity((heard[:, k] + heard[:, other]) / noise)))
    return polytope


def split_relay(uplink, downlink, relay_power, common, private):
    """Return the polytope of Proposition 8.8."""
    common, private = (np.abs(uplink) ** 2 * power for power in (common, private))
    a, b, c, d = np.zeros((4, 3, len(common)))
    for k in range(3):
        receiver, other = (k + 1) % 3, (k + 2) % 3
        forwarded = (1 + (common + private).sum(1)) / np.abs(downlink[receiver]) ** 2 / relay_power
        noise = 1 + private[:, other] + forwarded
        a[k] = capacity(private[:, k] / noise)
        b[k] = capacity((private[:, k] + common[:, k]) / noise)
        c[k] = capacity((private[:, k] + common[:, other]) / noise)
        d[k] = capacity((private[:, k] + common[:, k] + common[:, other]) / noise)
    polytope = [(_of(0, 1, 2), c.sum(0))]
    for k, receiver, other in (0, 1, 2), (1, 2, 0), (2, 0, 1):
        polytope += [
            (_of(k), b[k]),
            (_of(k, receiver), a[k] + d[receiver]),
            (_of(0, 1, 2), a[k] + c[receiver] + d[other]),
            (_of(k, 0, 1, 2), a[k] + c[receiver] + c[other] + d[k]),
        ]
    return polytope


def _of(*users):
    return np.bincount(users, minlength=3)
