"""The file of a saved policy: an ``.npz`` of plain arrays.

A version fixes what the parameters mean as well as how they are stored. A policy that computes
anything else needs a new kind or a new version, and the old ones must go on working.
"""

import io
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxwsr.files._atomic import replacing

VERSION = 1
# Thousands of times the default policy's size. An archive that unpacks to more is something else.
_MOST_BYTES = 2**28


class Contents(NamedTuple):
    kind: str
    candidates: int
    parameters: dict[str, Any]
    history: Mapping[str, Any]


def write(path: str | os.PathLike[str], contents: Contents) -> None:
    arrays: dict[str, Any] = {
        "policy_format": VERSION,
        "kind": contents.kind,
        "candidates": contents.candidates,
        **{f"parameters.{name}": array for name, array in contents.parameters.items()},
        **{f"history.{name}": array for name, array in contents.history.items()},
    }
    with replacing(Path(path)) as stream:
        np.savez(stream, **arrays)


def read(path: str | os.PathLike[str]) -> Contents:
    arrays = _arrays(path)
    version = _scalar(path, arrays, "policy_format", int)
    if version > VERSION:
        raise ValueError(
            f"{path} has policy format {version}, and this jaxwsr reads up to {VERSION}; "
            "upgrade jaxwsr"
        )

    def group(prefix: str) -> dict[str, Any]:
        return {
            name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)
        }

    parameters = group("parameters.")
    for name, array in parameters.items():
        if array.dtype.kind != "f" or not np.isfinite(array).all():
            raise ValueError(f"{path} is damaged: its parameter {name!r} is not finite numbers")
    kind, candidates = _scalar(path, arrays, "kind", str), _scalar(path, arrays, "candidates", int)
    return Contents(kind, candidates, parameters, group("history."))


def _arrays(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            if "policy_format.npy" not in archive.namelist():
                raise ValueError("it has no policy_format")
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise ValueError(f"it unpacks to over {_MOST_BYTES >> 20} MiB")
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
    except (ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(
            f"{path} is not a saved policy ({error}); pass a file that policy.save wrote"
        ) from None


def _scalar(path: str | os.PathLike[str], arrays: dict[str, Any], name: str, kind: type) -> Any:
    value = arrays[name].tolist() if name in arrays else None
    if type(value) is not kind or (isinstance(value, int) and value < 1):
        raise ValueError(f"{path} is damaged: its {name} is {value!r:.40}")
    return value
