"""One writer at a time for a run's folder. A writer that is killed does not leave it locked."""

import fcntl
import json
import os
import platform
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ftbatch.errors import FtbatchError
from ftbatch.storage.local import Local, made_if_used
from ftbatch.storage.locations import Location
from ftbatch.storage.remote import Remote

_LEASE_SECONDS = 90.0
_RENEWALS_IN_A_LEASE = 6


@contextmanager
def locked(folder: Location) -> Iterator[Callable[[], None]]:
    """Lock a folder. Yield a check to call before each write, which raises if the lock has been lost."""
    refusal = FtbatchError(f"another run is writing to {folder}")
    if isinstance(folder, Local):
        lock = folder.path / ".lock"
        with made_if_used(folder), lock.open("ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise refusal from None
            if not os.fstat(file.fileno()).st_nlink:  # its last holder has just removed it
                raise refusal
            try:
                yield lambda: None
            finally:
                if not folder.names():
                    lock.unlink(missing_ok=True)
    else:
        assert isinstance(folder, Remote)
        lease = _Lease(folder / ".lock", refusal)
        try:
            yield lease.check
        finally:
            lease.release()


class _Lease:
    """Remote stores have no locks, so the holder keeps renewing a file that says who it is and until when."""

    def __init__(self, file: Remote, refusal: FtbatchError) -> None:
        self._file, self._refusal = file, refusal
        self._token = secrets.token_hex(8)
        if (holder := self._holder()) is not None:
            if _is_alive(holder):
                raise FtbatchError(f"{refusal}; if it has died, its lock lapses within {_LEASE_SECONDS:g} s")
            file.remove()
        try:
            self._write("create")
        except FileExistsError:
            raise refusal from None
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, name="ftbatch-lease", daemon=True)
        self._renewer.start()

    def check(self) -> None:
        if (self._holder() or {}).get("token") != self._token:
            raise self._refusal

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(OSError, FtbatchError):
            self.check()
            self._file.remove()

    def _renew(self) -> None:
        while not self._released.wait(_LEASE_SECONDS / _RENEWALS_IN_A_LEASE):
            with suppress(OSError, FtbatchError):  # the writer's own check reports it
                self.check()
                self._write("overwrite")

    def _write(self, mode: str) -> None:
        holder = {"token": self._token, "host": _host(), "pid": os.getpid(), "until": time.time() + _LEASE_SECONDS}
        self._file.put(json.dumps(holder).encode(), mode)

    def _holder(self) -> dict[str, object] | None:
        try:
            return dict(json.loads(self._file.read()))
        except FileNotFoundError:
            return None
        except (ValueError, TypeError):
            return {}


def _host() -> str:
    """Name this machine and namespace, within which alone a process id means the same."""
    with suppress(OSError):
        return f"{platform.node()} {os.readlink('/proc/self/ns/pid')}"  # noqa: PTH115 (its target is no path)
    return platform.node()


def _is_alive(holder: dict[str, object]) -> bool:
    until, pid = holder.get("until"), holder.get("pid")
    if not isinstance(until, float) or until < time.time():
        return False
    import psutil  # most runs do without it

    return holder.get("host") != _host() or not isinstance(pid, int) or psutil.pid_exists(pid)
