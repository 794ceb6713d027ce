"""The lock that keeps a second run out of a folder of results."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from cosim.core.errors import CosimError, warn

_LOCK = ".cosim.lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system holds the lock, so a run that was killed leaves none behind, as a marker file would."""
    lock = filelock.FileLock(folder / _LOCK, blocking=False, fallback_to_soft=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise CosimError(f"{folder}: another run is writing there; wait for it, or use --out DIR") from None
    except FileExistsError:
        raise CosimError(f"{folder}: not a folder") from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise CosimError(f"{folder}: cannot be written: {error.strerror}") from None
        warn(f"{folder}: its file system has no locks, so nothing keeps a second run out; start only one there")
    try:
        yield
    finally:
        lock.release()
