"""Let PyTorch's tensors pass through the formulas that are written for NumPy and JAX.

torch is never imported here: whoever has a tensor has imported it already.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

# The functions of NumPy that torch has under another name, or with another meaning.
_NAMES = {
    "conjugate": "conj",
    "equal": "eq",
    "invert": "bitwise_not",
    "power": "pow",
    "solve": "linalg.solve",
}


def is_tensor(value: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)


def on_host(value: Any) -> Any:
    """Return a tensor's numbers as a NumPy array, and anything else as it is."""
    if not is_tensor(value):
        return value
    value = value.detach().cpu()
    return (value.double() if value.is_floating_point() else value).numpy(force=True)


def takes_tensors(function: _Function) -> _Function:
    """Let ``function(network, power, ...)`` take a tensor of powers, and then return a tensor."""

    @functools.wraps(function)
    def either(network: object, power: Any, *more: Any, **named: Any) -> Any:
        if not is_tensor(power):
            return function(network, power, *more, **named)
        # Half precision cannot hold an SINR.
        is_wide = power.is_complex() or (power.is_floating_point() and power.element_size() >= 4)
        wide = power if is_wide else power.float()
        return function(network, Followed(wide, wide.real), *more, **named).tensor

    return cast(_Function, either)


class Followed(np.lib.mixins.NDArrayOperatorsMixin):
    """A tensor that answers to NumPy's functions with torch's, which record the gradient.

    The arrays that it meets go to the device and the precision of the tensor ``like``.
    """

    def __init__(self, tensor: Any, like: Any) -> None:
        self.tensor, self._like = tensor, like
        self.shape, self.ndim = tuple(tensor.shape), tensor.ndim

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **named: Any) -> Any:
        if method != "__call__" or named:
            return NotImplemented
        return self._apply(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, named: Any) -> Any:
        if named or function not in (np.where, np.linalg.solve):
            return NotImplemented
        return self._apply(function.__name__, *operands)

    def __getitem__(self, index: Any) -> "Followed":
        return self._holding(self.tensor[index])

    @property
    def real(self) -> "Followed":
        return self._holding(self.tensor.real)

    @property
    def imag(self) -> "Followed":
        return self._holding(self.tensor.imag)

    @property
    def mT(self) -> "Followed":
        return self._holding(self.tensor.mT)

    def reshape(self, *shape: int) -> "Followed":
        return self._holding(self.tensor.reshape(shape))

    def sum(self, axis: int) -> "Followed":
        return self._holding(self.tensor.sum(axis))

    def prod(self, axis: int) -> "Followed":
        return self._holding(self.tensor.prod(axis))

    def min(self, axis: int) -> "Followed":
        return self._holding(self.tensor.amin(axis))

    def any(self, axis: int) -> "Followed":
        return self._holding(self.tensor.any(axis))

    def clip(self, low: float, high: float) -> "Followed":
        return self._holding(self.tensor.clip(low, high))

    def _holding(self, tensor: Any) -> "Followed":
        return Followed(tensor, self._like)

    def _apply(self, name: str, *operands: Any) -> "Followed":
        path = _NAMES.get(name, name).split(".")
        function: Any = functools.reduce(getattr, path, sys.modules["torch"])
        tensors = [self._as_tensor(operand) for operand in operands]
        if name == "solve":  # torch would take a stack of columns for a matrix of vectors.
            tensors[1] = tensors[1].expand(*tensors[0].shape[:-1], -1)
        return self._holding(function(*tensors))

    def _as_tensor(self, operand: Any) -> Any:
        if isinstance(operand, Followed):
            return operand.tensor
        torch, array, real = sys.modules["torch"], np.array(operand), self._like.dtype
        kinds = {"b": torch.bool, "c": torch.promote_types(real, torch.complex64)}
        return torch.as_tensor(
            array, dtype=kinds.get(array.dtype.kind, real), device=self._like.device
        )
