"""Call a user's ``jax.pure_callback`` with all 64 bits, from whichever thread XLA chooses.

JAX's 64-bit mode is set for one thread at a time. In any other, JAX would narrow the callback's
arguments and results. So they travel as pairs of 32-bit words.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxwsr._core.arithmetic import enable_float64


def call_back(options: Mapping[str, Any], arrays: Sequence[Any]) -> list[Array]:
    """Do what the operation ``pure_callback`` does with these options."""
    arguments, results = [jnp.asarray(x) for x in arrays], options["result_avals"]
    kinds = [x.dtype for x in arguments]

    def callback(*words: Any) -> list[NDArray[Any]]:
        with enable_float64(True):
            given = jax.device_put(list(map(_from_words, words, kinds)))
            found = [np.asarray(x) for x in options["callback"](*given)]
        for x, result in zip(found, results, strict=True):
            if x.dtype != result.dtype:
                raise TypeError(f"the callback returned {x.dtype}, and declared {result.dtype}")
        return [np.array(x[..., None]).view(np.uint32) if _is_wide(x) else x for x in found]

    shapes = [jax.ShapeDtypeStruct((*x.shape, 2), np.uint32) if _is_wide(x) else x for x in results]
    words = [lax.bitcast_convert_type(x, np.uint32) if _is_wide(x) else x for x in arguments]
    found = jax.pure_callback(callback, shapes, *words, vmap_method=options["vmap_method"])
    return [
        lax.bitcast_convert_type(x, result.dtype) if _is_wide(result) else x
        for x, result in zip(found, results, strict=True)
    ]


def _is_wide(x: Any) -> bool:
    return x.dtype in (np.float64, np.int64, np.uint64)


def _from_words(words: Any, kind: np.dtype[Any]) -> NDArray[Any]:
    array = np.array(words, order="C")
    return array if array.dtype == kind else array.view(kind)[..., 0]
