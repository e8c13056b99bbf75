"""Open an HDF5 file on any file system, and read only numbers that were written to it.

Where nothing was written, or a virtual dataset's source is gone, HDF5 gives zeros and no error.
"""

import errno
import itertools
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from jaxwsr.files._variable import FileError, Region


class Hdf5File:
    """A file that is open only while it is read, so that it never stands in a writer's way."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: Any = None

    @contextmanager
    def opened(self) -> Iterator[Any]:
        """Yield the file. Calls within this one share it."""
        if self._file is not None:
            yield self._file
            return
        with _open(self.path) as self._file:
            try:
                yield self._file
            finally:
                self._file = None

    def read(self, address: Any, region: Region) -> Any:
        """Return a region of the dataset with this name or reference."""
        with self.opened() as file:
            dataset = file[address]
            spans = [range(size)[part] for size, part in zip(dataset.shape, region, strict=True)]
            _require_written(self.path, dataset, spans)
            return dataset[region]


def _open(path: Path) -> Any:
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if "lock" not in str(error).replace(str(path), "").replace("block", ""):
            raise
        if error.errno in (errno.EAGAIN, errno.EACCES):
            problem = "another program has it open for writing; close it there"
            raise BlockingIOError(errno.EAGAIN, problem, str(path)) from error
    return h5py.File(path, "r", locking=False)  # The file system has no locks.


def _require_written(path: Path, dataset: Any, spans: list[range]) -> None:
    if dataset.is_virtual:
        _require_sources(path, dataset, spans)
    elif dataset.size and not dataset.id.get_storage_size():
        name = dataset.name.lstrip("/")
        raise FileError(path, f"declares {name!r}, but no numbers were ever written to it")
    elif dataset.chunks and (corner := _missing_chunk(dataset, spans)) is not None:
        raise FileError(
            path,
            f"the part of {dataset.name.lstrip('/')!r} at {list(corner)} was never written; "
            "write it, or `select` only channels that were",
        )


def _missing_chunk(dataset: Any, spans: list[range]) -> tuple[int, ...] | None:
    counts = (-(-size // step) for size, step in zip(dataset.shape, dataset.chunks, strict=True))
    if dataset.id.get_num_chunks() >= math.prod(counts):
        return None
    written: set[tuple[int, ...]] = set()
    dataset.id.chunk_iter(lambda chunk: written.add(chunk.chunk_offset))
    starts = (
        range(span.start - span.start % step, span.stop, step)[: len(written) + 1]
        for span, step in zip(spans, dataset.chunks, strict=True)
    )
    return next((corner for corner in itertools.product(*starts) if corner not in written), None)


def _require_sources(path: Path, dataset: Any, spans: list[range]) -> None:
    name, covered = dataset.name.lstrip("/"), 0
    starts, sizes = tuple(span.start for span in spans), tuple(map(len, spans))
    for space, file_name, source_name, source_space in dataset.virtual_sources():
        space.select_hyperslab(starts, sizes, op=h5py.h5s.SELECT_AND)
        if not space.get_select_npoints():
            continue
        covered += space.get_select_npoints()
        if "%b" in file_name + source_name:  # A numbered series, which ends at its first gap.
            continue
        source = _source(path, file_name)
        missing = f"{name!r} is virtual, and its source {source_name!r} in {file_name} is missing"
        if source is None:
            raise FileError(path, f"{missing}; put that file beside this one")
        with _open(source) as file:
            if source_name not in file:
                raise FileError(path, missing)
            stored = file[source_name]
            _require_written(source, stored, _spans(source_space, stored.shape))
    if covered < math.prod(sizes):
        raise FileError(path, f"{name!r} is virtual, and a part of it was never written or mapped")


def _source(path: Path, name: str) -> Path | None:
    """Look for a virtual dataset's source where HDF5 does."""
    if name == ".":
        return path
    given = Path(name)
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(path.parent))
    folders = [Path(prefix) for prefix in prefixes.split(os.pathsep) if prefix]
    folders += path.parent, Path(), path.resolve().parent
    places = [Path(folder, given.name if given.is_absolute() else given) for folder in folders]
    return next((p for p in [given] * given.is_absolute() + places if p.is_file()), None)


def _spans(space: Any, shape: tuple[int, ...]) -> list[range]:
    """Return the box around a selection."""
    hyperslab = space.get_select_type() == h5py.h5s.SEL_HYPERSLABS
    if not hyperslab or (space.is_regular_hyperslab() and _is_unlimited(space)):
        return [range(size) for size in shape]
    return [range(low, high + 1) for low, high in zip(*space.get_select_bounds(), strict=True)]


def _is_unlimited(space: Any) -> bool:
    return any(h5py.h5s.UNLIMITED in part for part in space.get_regular_hyperslab())
