"""One process at a time in a file. The system frees the lock however its holder ends.

Lock libraries leave a file of their own behind; here the lock goes with the file that it guards.
"""

import errno
import io
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path

_HELD = (errno.EACCES, errno.EAGAIN)


def open_locked(path: Path) -> io.FileIO | None:
    """Open or create a file for reading and appending, or return None if another run has it."""
    while True:
        file = io.FileIO(path, "a+")
        try:
            _lock(file)
        except OSError as error:
            if error.errno in _HELD:
                file.close()
                return None
            warnings.warn(
                f"{path} cannot be locked ({error.strerror}); start only one run on it",
                stacklevel=2,
            )
        # The last holder may have removed the file between the two steps above.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        file.close()


if sys.platform == "win32":
    import msvcrt

    def _lock(file: io.FileIO) -> None:
        file.seek(0)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

    def remove(path: Path, file: io.FileIO) -> None:
        """Remove a locked file, unless another run opens it first."""
        file.close()
        with suppress(PermissionError):
            path.unlink()

else:
    import fcntl

    def _lock(file: io.FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def remove(path: Path, file: io.FileIO) -> None:
        """Remove a locked file while the lock still holds."""
        path.unlink(missing_ok=True)
        file.close()
