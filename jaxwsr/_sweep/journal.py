"""The saved work of an unfinished sweep: one file that only grows.

After a line with the format version come records, each a kind, a length, a checksum and a payload.
A run appends its settings as JSON, and then an ``.npz`` for each chunk. A record counts only if its
checksum is right, so a write that is cut short has never happened. A chunk's checksum covers its
run's settings too, so it cannot pass for another run's work.
"""

import io
import json
import os
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from jaxwsr._sweep import lock
from jaxwsr._sweep.settings import Settings
from jaxwsr.files._atomic import naming
from jaxwsr.files._results import check_version
from jaxwsr.files._variable import Array, FileError

FORMAT_VERSION = 1
SUFFIX = ".partial"
_FIRST_LINE = b"jaxwsr sweep, format %d\n" % FORMAT_VERSION
_RECORD = struct.Struct("<cQI")
_SETTINGS, _CHUNK = b"S", b"C"


def journal_path(out: Path) -> Path:
    return Path(f"{out.resolve() if out.is_symlink() else out}{SUFFIX}")


def chunks(path: Path, file: IO[bytes]) -> Iterator[tuple[Settings, dict[str, Array]]]:
    """Yield each whole chunk with the settings of its run, and leave the file at its end."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    line = file.readline(64)
    found = re.fullmatch(rb"jaxwsr sweep, format (\d+)\n", line)
    if not found and not _FIRST_LINE.startswith(line.rstrip(b"\0")):
        raise FileError(path, "exists, and is not the saved work of a sweep")
    if not found:
        return
    check_version(path, int(found[1]), FORMAT_VERSION)
    settings, seed = {}, 0
    while size - file.tell() >= _RECORD.size:
        kind, length, checksum = _RECORD.unpack(file.read(_RECORD.size))
        payload = file.read(min(length, size - file.tell()))
        if kind == _SETTINGS and zlib.crc32(payload) == checksum:
            settings, seed = json.loads(payload), checksum
        elif kind == _CHUNK and zlib.crc32(payload, seed) == checksum:
            with np.load(io.BytesIO(payload), allow_pickle=False) as chunk:
                yield settings, dict(chunk)
        else:
            return


class Journal:
    """The file ``OUT.partial``, locked while open. If it holds nothing, closing removes it."""

    def __init__(self, out: Path) -> None:
        self.path = journal_path(out)
        file = lock.open_locked(self.path)
        if file is None:
            raise FileError(out, "another run is writing it; wait for that, or choose another name")
        self._file = file
        self.is_empty = not file.seek(0, os.SEEK_END)
        self._end = self._seed = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_empty:
            lock.remove(self.path, self._file)
        self._file.close()

    def replay(self) -> Iterator[tuple[Settings, dict[str, Array]]]:
        """Yield each whole chunk, with the settings of the run that saved it."""
        for saved in chunks(self.path, self._file):
            self._end = self._file.tell()
            yield saved

    def discard(self) -> None:
        """Let go of all that is saved."""
        self._end, self.is_empty = 0, True

    def begin(self, settings: Settings) -> None:
        """Start a run after the last chunk that was replayed."""
        self.is_empty = not self._end
        payload = json.dumps(settings).encode()
        self._seed = zlib.crc32(payload)
        self._file.truncate(self._end)
        record = _RECORD.pack(_SETTINGS, len(payload), self._seed) + payload
        self._write(_FIRST_LINE + record if self.is_empty else record)

    def append(self, chunk: dict[str, Any]) -> None:
        """Save a chunk's arrays. They are on the disk when this returns."""
        buffer = io.BytesIO()
        np.savez(buffer, **chunk)
        payload = buffer.getvalue()
        self._write(_RECORD.pack(_CHUNK, len(payload), zlib.crc32(payload, self._seed)) + payload)
        self.is_empty = False

    def _write(self, data: bytes) -> None:
        with naming(self.path):
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())
