"""Change the solver's arithmetic from outside: to imitate a TPU, or to break it on purpose."""

import dataclasses
from contextlib import ExitStack, contextmanager
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax._src.interpreters import mlir

from jaxwsr._core import arithmetic
from jaxwsr._devices import workers
from jaxwsr._devices.device import KINDS, Device
from jaxwsr._search import steps
from jaxwsr._tracking import results as tracked

# Units in the last place by which each float32 result is moved.
_LIBRARY = (lax.log_p, lax.log1p_p, lax.exp_p, lax.expm1_p, lax.pow_p, lax.tanh_p)
_LIBRARY += (lax.exp2_p, lax.erf_p, lax.erfc_p, lax.cbrt_p, lax.rsqrt_p)
_LIBRARY += (lax.sin_p, lax.cos_p, lax.atan_p)
_ERRORS = dict.fromkeys(_LIBRARY, 4000) | {lax.div_p: 198}
WEAKNESSES = ("bound", "rounding", "logarithm")


@contextmanager
def imitated_tpu():
    """Compile every float32 library function and quotient with an error. Yield their names.

    The error enters where JAX lowers an operation, so traced formulas look as they always do, and
    a cache on disk sees another program.
    """
    names = set()

    def with_error(primitive, entry):
        def moved(result, *operands):
            return _moved(result, operands[-1], _ERRORS[primitive], primitive is lax.div_p)

        def rule(context, *operands, **options):
            results = entry.rule(context, *operands, **options)
            if context.avals_out[0].dtype != np.float32:
                return results
            names.add(primitive.name)
            inputs = [*context.avals_out, *context.avals_in]
            wider = context.replace(primitive=None, avals_in=inputs)
            return mlir.lower_fun(moved, multiple_results=False)(wider, *results, *operands)

        return dataclasses.replace(entry, rule=rule)

    rules = {primitive: with_error(primitive, mlir._lowerings[primitive]) for primitive in _ERRORS}
    as_a_tpu = mock.patch.dict(KINDS, cpu=KINDS["tpu"])
    with _compiled_afresh(), mock.patch.dict(mlir._lowerings, rules), as_a_tpu:
        yield names


def _moved(result, operand, units, is_quotient):
    """Move a normal number up or down, as a hash of its bits decides."""
    bits = lax.bitcast_convert_type(result, np.int32)
    step = jnp.where(bits * np.int32(-1640531535) < 0, np.int32(units), np.int32(-units))
    movable = (jnp.abs(result) > 2e-38) & (jnp.abs(result) < 3e38)
    if is_quotient:  # Any device divides exactly by a power of two.
        movable &= lax.bitcast_convert_type(operand, np.int32) << 9 != 0
    return jnp.where(movable, lax.bitcast_convert_type(bits + step, np.float32), result)


@contextmanager
def weakened(weakness):
    """Give the solver a flaw that the soak must find.

    ``"bound"`` lowers every box's bound by 0.1%. ``"rounding"`` drops the kernels' allowance for
    rounding. ``"logarithm"`` has them use the device's logarithm in place of their own series.
    The solver's own check for a bound below its value is turned off, so that the checker is tested.
    """
    step = Device.step

    def step_lowered(device, function, *fixed, **options):
        if function is steps.branch:
            fixed = _Lowered(fixed[0]), *fixed[1:]
        return step(device, function, *fixed, **options)

    def in_silence(bound, value, *_):
        return np.maximum(bound, value)

    with ExitStack() as stack:
        if weakness:
            stack.enter_context(mock.patch.object(tracked, "reconciled", in_silence))
        if weakness == "bound":
            stack.enter_context(mock.patch.object(Device, "step", step_lowered))
        elif weakness == "rounding":
            stack.enter_context(_compiled_afresh())
            stack.enter_context(mock.patch.object(arithmetic, "_ROUNDINGS", _Nothing()))
        elif weakness == "logarithm":
            stack.enter_context(_compiled_afresh())
            stack.enter_context(mock.patch.object(arithmetic, "_log", _device_log))
        yield


@dataclasses.dataclass(frozen=True)
class _Lowered:
    examine: object

    def __call__(self, *arguments):
        found = self.examine(*arguments)
        return found._replace(
            bound=jnp.where(found.bound > 0, 0.999 * found.bound, 1.001 * found.bound)
        )


class _Nothing:
    """A count of roundings that stays 0 whatever is added to it."""

    def __add__(self, terms):
        return 0


def _device_log(x, x_minus_one):
    return jnp.where(x < 0.5, jnp.log(x), jnp.log1p(x_minus_one))


@contextmanager
def _compiled_afresh():
    jax.clear_caches()
    workers._last_seconds.cache_clear()
    try:
        yield
    finally:
        jax.clear_caches()
        workers._last_seconds.cache_clear()
