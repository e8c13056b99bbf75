"""The value of a flag, typed or in a file, as an array that broadcasts against the channels."""

from pathlib import Path
from typing import TypeAlias

import numpy as np

from jaxwsr._cli import quantities
from jaxwsr._cli.model_file import ModelFile
from jaxwsr._cli.quantities import PLAIN, POWER, Units
from jaxwsr.files import _formats
from jaxwsr.files._channel_file import ChannelFile
from jaxwsr.files._variable import Array, FileError

# The file that the instances come from.
Source: TypeAlias = ChannelFile | ModelFile


def read(flag: str, text: str, units: Units, channels: Source) -> Array:
    """Return typed numbers, or the array that ``FILE``, ``FILE:NAME`` or ``:NAME`` stands for."""
    if quantities.is_typed(text):
        return np.array(quantities.quantities(flag, text, units))
    path, key = locate(text, channels.path)
    if not path.is_file():
        raise ValueError(f"{flag} is {text!r}, which is neither numbers nor a file")
    found = _formats.variables(path)
    if key is None and len(found) > 1:
        raise FileError(path, f"holds {_formats.listing(found)}; choose with {flag} {path}:NAME")
    array = (found[0] if key is None else _formats.named(found, key)).read()
    if np.iscomplexobj(array):
        raise FileError(path, f"holds complex numbers, and {flag} takes real ones")
    return array


def locate(text: str, channel_path: Path) -> tuple[Path, str | None]:
    """Split ``FILE:NAME``, where no file stands for that of the channels."""
    file, colon, key = text.rpartition(":")
    if not colon or Path(text).is_file():
        return Path(text), None
    return Path(file) if file else channel_path, key


def fitted(
    flag: str, text: str, units: Units, channels: Source, width: int | None, of: str = "links"
) -> Array:
    """Return a value with ``width`` entries for each channel, or one if that is None.

    A file's axes are told apart by their lengths. A vector that fits both runs over the
    ``width``, and a matrix that fits both ways has its batch axis where the channels have theirs.
    """
    array = read(flag, text, units, channels)
    core = () if width is None else (width,)
    if array.size == 1:
        return array.reshape(())
    if _squeezed(array.shape) == core:
        return array.reshape(core)
    batch = channels.layout.batch
    typed = quantities.is_typed(text)
    if not typed:
        orders = [(batch + core, 0, 0), (core + batch, 0, -1)] if core else []
        for shape, source, target in orders[:: -1 if channels.layout.batch_axis == "last" else 1]:
            if _squeezed(array.shape) == _squeezed(shape):
                return _selected(np.moveaxis(array.reshape(shape), source, target), channels)
        if _squeezed(array.shape) == _squeezed(batch):
            return _selected(array.reshape(batch + (1,) * len(core)), channels)
    wanted = "one number" + ("" if width is None else f", or one for each of the {width} {of}")
    found = f"{array.size} numbers" if typed else f"the shape {array.shape}"
    raise ValueError(
        f"{flag} {text} has {found}; give {wanted}, or a file with that for each of the "
        f"{channels.layout}"
    )


def matrices(flag: str, text: str, channels: Source) -> Array:
    """Return a square matrix for all instances, or one for each."""
    array, square = read(flag, text, PLAIN, channels), (channels.links,) * 2
    if array.ndim > 2 and channels.layout.batch_axis == "last":
        array = np.moveaxis(array, -1, 0)
    if array.size == 1 or array.shape == square:
        return array.reshape(()) if array.size == 1 else array
    if array.shape != channels.layout.batch + square:
        raise ValueError(
            f"{flag} {text} has the shape {array.shape}; give one {square} matrix, or one for "
            f"each of the {channels.layout}"
        )
    return _selected(array, channels)


def budget(pairs: list[list[str]], channels: Source) -> tuple[Array, Array]:
    """Join the rows of every ``--budget``."""
    all_shares, all_limits = [], []
    for shares_text, limit_text in pairs:
        shares = np.atleast_2d(read("--budget", shares_text, PLAIN, channels))
        *batch, rows, links = shares.shape
        if links != channels.links or tuple(batch) not in ((), channels.layout.batch):
            raise ValueError(
                f"--budget {shares_text} has the shape {shares.shape}; give a row for each "
                f"limit, with a share for each of the {channels.links} links"
            )
        limits = fitted("--budget", limit_text, POWER, channels, rows, "rows of shares")
        all_shares.append(_selected(shares, channels) if batch else shares)
        all_limits.append((limits * np.ones(rows))[..., None])
    return _joined(all_shares), _joined(all_limits)[..., 0]


def _joined(parts: list[Array]) -> Array:
    batch = np.broadcast_shapes(*(part.shape[:-2] for part in parts))
    return np.concatenate([np.broadcast_to(p, batch + p.shape[-2:]) for p in parts], axis=-2)


def _selected(array: Array, channels: Source) -> Array:
    """Keep the rows that belong to the selected channels."""
    rows = channels.selected
    return array[rows.start : rows.stop : rows.step]


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)
