"""Each function of one number that `maximize` tracks, beside its exact value from mpmath."""

import math
from collections.abc import Callable
from typing import NamedTuple

import mpmath
from mpmath import mpf

# Beyond this, the functions that level off or vanish have done so in any float, and mpmath is slow.
_FAR = 1e4


class Function(NamedTuple):
    """A function, and a stretch on which it is monotonic and its values are normal in float64.

    Attributes:
        written: Takes the module ``jax`` and a number.
        start: It is defined above this.
    """

    written: Callable
    exact: Callable
    stretch: tuple
    falls: bool = False
    start: float = -math.inf

    def at(self, x):
        """Return the exact value, or None where there is none."""
        try:
            with mpmath.workprec(200):
                return self.exact(mpf(x)) if x > self.start else None
        except ZeroDivisionError:
            return None


def _lax(name):
    return lambda jax, x: getattr(jax.lax, name)(x)


def _near(function):
    return lambda x: function(mpf(max(-_FAR, min(x, _FAR))))


def _power(exponent, stretch, **more):
    return Function(lambda jax, x: x**exponent, lambda x: x ** mpf(exponent), stretch, **more)


FUNCTIONS = {
    "exp": Function(_lax("exp"), _near(mpmath.exp), (-700, 700)),
    "exp2": Function(_lax("exp2"), _near(lambda x: 2**x), (-1000, 1000)),
    "expm1": Function(_lax("expm1"), _near(mpmath.expm1), (-50, 700)),
    "log": Function(_lax("log"), mpmath.log, (1e-300, 1e300), start=0),
    "log2": Function(
        lambda jax, x: jax.numpy.log2(x), lambda x: mpmath.log(x, 2), (1e-300, 1e300), start=0
    ),
    "log1p": Function(_lax("log1p"), mpmath.log1p, (-0.999999, 1e300), start=-1),
    "sqrt": Function(_lax("sqrt"), mpmath.sqrt, (0, 1e300), start=-5e-324),
    "rsqrt": Function(_lax("rsqrt"), lambda x: x**-0.5, (1e-300, 1e300), falls=True, start=0),
    "cbrt": Function(_lax("cbrt"), lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)), (-1e300, 1e300)),
    "tanh": Function(_lax("tanh"), _near(mpmath.tanh), (-30, 30)),
    "logistic": Function(_lax("logistic"), _near(lambda x: 1 / (1 + mpmath.exp(-x))), (-700, 50)),
    "erf": Function(_lax("erf"), _near(mpmath.erf), (-7, 7)),
    "erfc": Function(_lax("erfc"), _near(mpmath.erfc), (-7, 26), falls=True),
    "atan": Function(_lax("atan"), mpmath.atan, (-1e20, 1e20)),
    "sin": Function(_lax("sin"), mpmath.sin, (-1.5, 1.5)),
    "cos": Function(_lax("cos"), mpmath.cos, (0, 3), falls=True),
    "abs": Function(_lax("abs"), abs, (-1e300, 0), falls=True),
    "square": Function(_lax("square"), lambda x: x**2, (0, 1e150)),
    "reciprocal": Function(lambda jax, x: 1 / x, lambda x: 1 / x, (1e-300, 1e300), falls=True),
    "cube": _power(3, (-1e100, 1e100)),
    "power 40": _power(40, (0, 1e7)),
    "power -3": _power(-3, (1e-100, 1e100), falls=True),
    "power 0.3": _power(0.3, (0, 1e300), start=-5e-324),
    "power -3.7": _power(-3.7, (1e-80, 1e80), falls=True, start=0),
    "decibels": Function(
        lambda jax, x: 10 ** (x / 10), _near(lambda x: 10 ** (x / 10)), (-3e3, 3e3)
    ),
    "softplus": Function(
        lambda jax, x: jax.nn.softplus(x),
        lambda x: max(x, 0) + mpmath.log1p(_near(mpmath.exp)(-abs(x))),
        (-700, 1e300),
    ),
}
