"""Turn users' arguments into arrays, or say what is wrong with them."""

import numbers
import warnings
from collections.abc import Mapping
from types import UnionType
from typing import Any, TypeAlias

import jax
import numpy as np

from jaxwsr._core import tensors

# A NumPy array on the host, or its tracer inside a kernel or another JAX transformation.
Numbers: TypeAlias = Any

LINEAR = "pass it on a linear scale, not in dB: 10 ** (x / 10)"


def is_traced(*values: object) -> bool:
    """Tell whether any array in these pytrees belongs to a JAX transformation."""
    if len(values) == 1 and type(values[0]) is np.ndarray:  # Small solves ask this often.
        return False
    tracer = jax.core.Tracer
    return any(isinstance(leaf, tracer) for leaf in jax.tree.leaves(values))


def as_numbers(name: str, value: Any, if_complex: str = "pass real numbers") -> Numbers:
    """Return a read-only float64 copy of ``value``, free of NaN. Tracers pass unchecked."""
    if isinstance(value, tensors.Followed):
        if value.tensor.is_complex():
            raise TypeError(f"{name} is complex; {if_complex}")
        return value
    value = _constant(name, value)
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them in or leave those instances out")
    try:
        array = np.asarray(value)
    except jax.errors.TracerArrayConversionError:
        traced = jax.numpy.asarray(value)
        if jax.numpy.iscomplexobj(traced):
            raise TypeError(f"{name} is complex; {if_complex}") from None
        return traced
    except ValueError as error:
        raise ValueError(f"{name} is ragged; give every row the same length") from error
    if array.dtype.kind == "c":
        index = _first(array.imag != 0)
        entry = f"{_label(name, index)} is {array[index]}" if array.size else "no entries"
        raise TypeError(f"{name} is complex ({entry}); {if_complex}")
    if not np.can_cast(array.dtype, np.float64, "same_kind"):
        raise TypeError(f"{name} must be a number or an array of numbers, not {value!r:.60}")
    array = np.array(array, dtype=np.float64)
    array.flags.writeable = False
    refuse(name, array, np.isnan(array), "replace it, or leave that instance out")
    return array


def as_complex(name: str, value: Any, most: float, remedy: str) -> Numbers:
    """Like `as_numbers`, for complex numbers whose parts are less than ``most`` in size."""
    if isinstance(value, tensors.Followed):
        return value * (1 + 0j)
    value = _constant(name, value)
    if is_traced(value):
        return jax.numpy.asarray(value) * (1 + 0j)
    try:
        real, imaginary = np.real(value), np.imag(value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged; give every row the same length") from error
    real, imaginary = as_numbers(name, real), as_numbers(name, imaginary)
    for part in real, imaginary:
        refuse(name, part, np.abs(part) >= most, remedy)
    array = np.empty(real.shape, np.complex128)
    array.real, array.imag = real, imaginary
    array.flags.writeable = False
    return array


def nonnegative(
    name: str, value: Any, remedy: str, *, zero: bool = True, infinite: bool = False
) -> Numbers:
    """Like `as_numbers`, refusing negative entries too, and zero or infinite ones as told."""
    array = as_numbers(name, value)
    need = "at least 0" if zero else "positive"
    refuse(name, array, array < 0 if zero else array <= 0, f"it must be {need}: {remedy}")
    if not infinite:
        refuse(name, array, array == np.inf, "it must be finite")
    return array


def refuse(name: str, array: Numbers, bad: Numbers, remedy: str) -> None:
    """Raise a ValueError that names the first entry of ``array`` marked as ``bad``."""
    is_known = not isinstance(bad, jax.core.Tracer | tensors.Followed)
    if is_known and np.count_nonzero(bad) and not is_traced(array):
        # ``bad`` may have been broadcast against other arguments.
        found = _first(bad)[np.ndim(bad) - array.ndim :]
        index = tuple(i % size for i, size in zip(found, array.shape, strict=True))
        raise ValueError(f"{_label(name, index)} is {array[index]:g}; {remedy}")


def per_link(name: str, array: Numbers, links: int, of: str = "links") -> tuple[int, ...]:
    """Check that the last axis runs over the links, or the like; return the shape before it."""
    if array.shape[-1:] not in ((), (1,), (links,)):
        raise ValueError(
            f"{name} has shape {array.shape}, but its last axis must run over the {links} {of}; "
            f"for one value per instance, pass {name}[..., None]"
        )
    return tuple(array.shape[:-1])


def common_batch(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    """Broadcast the batch shapes of named arguments against each other."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(
            f"the batch axes do not broadcast: {listed}; make them equal, or insert axes of "
            "length 1, as in noise[:, None, None] for a sweep"
        ) from None


def option(name: str, value: Any, least: float = 0, *, whole: bool = False) -> float:
    """Return a scalar setting as a float, checked against its least value."""
    number = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise TypeError(f"{name} must be a single number, not {value!r:.60}")
    if not float(number) >= least or (whole and not float(number).is_integer()):
        kind = "a whole number" if whole else "a number"
        raise ValueError(f"{name} is {value}; it must be {kind} of at least {least:g}")
    return float(number)


def choice(name: str, value: object, choices: tuple[str | None, ...]) -> None:
    """Check a setting that names one of a few choices."""
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"{name} is {value!r:.60}; use one of {list(choices)}")


def kind(name: str, value: object, wanted: type | UnionType, example: str) -> None:
    """Check an argument's class."""
    if not isinstance(value, wanted):
        raise TypeError(f"{name} is of type {type(value).__name__}; pass {example}")


def _constant(name: str, value: Any) -> Any:
    if tensors.is_tensor(value) and value.requires_grad:
        warnings.warn(
            f"{name} is copied as a constant, so no gradient will reach it; pass {name}.detach()",
            stacklevel=2,
        )
    return tensors.on_host(value)


def _first(bad: Numbers) -> tuple[int, ...]:
    if not np.size(bad):
        return ()
    return tuple(int(i) for i in np.unravel_index(np.argmax(bad), np.shape(bad)))


def _label(name: str, index: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if index else name
