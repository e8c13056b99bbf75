"""Programs for `maximize`, in two variables, for NumPy or ``jax.numpy``.

Each returns pairs ``(plus, minus)`` of nonnegative parts. The first pair's difference is the
objective. Each other's must be at most a level, which is drawn with the four parameters ``a``.
"""


def efficiency(xp, x, y, a):
    """Two links' rates for their power, with a floor under one SINR."""
    rates = xp.log1p(a[0] * x[0] / (1 + a[1] * y[1])) + xp.log1p(a[2] * x[1] / (1 + a[3] * y[0]))
    return (rates / (1 + y[0] + y[1]), 0), (0, a[2] * y[1] / (1 + a[3] * x[0]))


def difference(xp, x, y, a):
    """Large logarithms that nearly cancel, and an exponential cost."""
    heard = xp.log(3 + a[0] * x[0] + a[1] * x[1]) + xp.sqrt(x[0] * x[1])
    cost = xp.log(3 + a[1] * y[1]) + xp.exp(y[0] / 4)
    return (heard, cost), (a[2] * x[0] + a[3] * x[1] ** 2, xp.log1p(y[0]))


def bumps(xp, x, y, a):
    """Several peaks, with kinks and a fractional power, over limits of either sign."""
    rise = xp.exp(x[0]) + xp.maximum(x[0] + 3 * x[1], 0) + (4 + x[1]) ** 1.5
    fall = xp.minimum(a[0], 9) * (1 + xp.tanh(3 * y[0])) + xp.minimum(a[1], 9) * xp.exp(y[1])
    return (rise, fall), (a[2] * xp.exp(x[0]), a[3] * xp.exp(y[1]))


def monotone(xp, x, y, a):
    """A rising objective between a falling and a rising constraint, as polyblocks need."""
    worth = xp.log1p(a[0] * x[0]) + xp.log1p(a[1] * x[1] ** 2)
    return (worth, 0), (xp.expm1(x[0]) + a[2] * x[0] * x[1] + x[1], 0), (0, y[0] + a[3] * y[1])


FORMULAS = {formula.__name__: formula for formula in (efficiency, difference, bumps, monotone)}
