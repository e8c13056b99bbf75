"""The value of a flag, typed or in a file, as an array that broadcasts against the channels."""

from pathlib import Path

import numpy as np

from jaxwsr._cli import quantities
from jaxwsr._cli.quantities import Units
from jaxwsr._files import formats
from jaxwsr._files.channel_file import ChannelFile
from jaxwsr._files.variable import Array, FileError


def read(flag: str, text: str, units: Units, channels: ChannelFile) -> Array:
    """Return typed numbers, or the array that ``FILE``, ``FILE:NAME`` or ``:NAME`` stands for."""
    if quantities.is_typed(text):
        return np.array(quantities.quantities(flag, text, units))
    path, key = locate(text, channels.path)
    if not path.is_file():
        raise ValueError(f"{flag} is {text!r}, which is neither numbers nor a file")
    found = formats.variables(path)
    if key is None and len(found) > 1:
        raise FileError(path, f"holds {formats.listing(found)}; choose with {flag} {path}:NAME")
    array = (found[0] if key is None else formats.named(found, key)).read()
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
    flag: str, text: str, units: Units, channels: ChannelFile, width: int | None, of: str = "links"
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
                return selected(np.moveaxis(array.reshape(shape), source, target), channels)
        if _squeezed(array.shape) == _squeezed(batch):
            return selected(array.reshape(batch + (1,) * len(core)), channels)
    wanted = "one number" + ("" if width is None else f", or one for each of the {width} {of}")
    found = f"{array.size} numbers" if typed else f"the shape {array.shape}"
    raise ValueError(
        f"{flag} {text} has {found}; give {wanted}, or a file with that for each of the "
        f"{channels.layout}"
    )


def selected(array: Array, channels: ChannelFile) -> Array:
    """Keep the rows that belong to the selected channels."""
    rows = channels.selected
    return array[rows.start : rows.stop : rows.step]


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)
