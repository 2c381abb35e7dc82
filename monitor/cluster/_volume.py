"""The shared volume, and who owns what on it."""

import fcntl
import os
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.errors import InputError

_CLAIM_SIZE = 300


class Ownership:
    """A folder's lock, taken before SQLite opens anything there: its WAL serves one host at a time.

    A network file system takes the lock from a host that falls silent, and does not tell it. So each owner
    also signs the file, and `is_mine` shows an old owner that it has been replaced.
    """

    def __init__(self, folder: Path) -> None:
        self._path = folder / "owner"
        self._claim = f"{secrets.token_hex(8)} {socket.gethostname()}".encode().ljust(_CLAIM_SIZE)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror}. Check the volume.") from None

    def take(self) -> bool:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.pwrite(self._file, self._claim, 0)  # in place, which a full disk allows
            os.fsync(self._file)
        except BlockingIOError:
            return False
        except OSError as error:
            raise InputError(f"{self._path}: cannot be locked: {error.strerror}. Check the volume.") from None
        return True

    def is_mine(self) -> bool:
        try:
            return self._path.read_bytes() == self._claim  # opened anew, so that NFS asks its server
        except OSError:
            return False

    def host(self) -> str:
        """Of the last to take it."""
        return self._path.read_bytes().decode(errors="replace").partition(" ")[2].strip()

    def close(self) -> None:
        os.close(self._file)


@contextmanager
def visiting(folder: Path) -> Iterator[None]:
    """Lets a command open a partition's folder: on its owner's host, or anywhere while it has no owner."""
    ownership = Ownership(folder)
    try:
        if not ownership.take() and (host := ownership.host()) != socket.gethostname():
            raise InputError(
                f"{folder}: is open on {host}, and SQLite cannot share it between hosts. "
                "Run this command there, or after `linewatch cluster down`."
            )
        yield
    finally:
        ownership.close()


def mark(volume: Path) -> str:
    """The volume's identity, by which a node tells it from an empty folder of the same name."""
    if not _identity(volume):
        (volume / "volume").write_text(secrets.token_hex(16))
    return _identity(volume)


def absence(volume: Path, identity: str) -> str | None:
    if _identity(volume) != identity:
        return f"{volume} on {socket.gethostname()} is not the shared volume. Mount that there."
    return None


def unfitness(volume: Path, identity: str) -> str | None:
    """Why this node cannot use the volume. Its caller, on any node, holds the volume's own lock."""
    if problem := absence(volume, identity):
        return problem
    try:
        with (volume / "owner").open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return None
    except OSError as error:
        return f"{volume} on {socket.gethostname()} cannot be written and locked: {error.strerror}."
    return f"{volume} on {socket.gethostname()} does not see other hosts' locks. Mount it so that it does."


def _identity(volume: Path) -> str:
    try:
        return (volume / "volume").read_text()
    except OSError:
        return ""
