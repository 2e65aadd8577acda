"""Starts a worker process on this machine: a copy of this process, or else a new interpreter.

`multiprocessing` would do, but where it cannot fork it runs an unguarded user's script again in every worker.
"""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from importlib import import_module
from typing import IO

from ftbatch.errors import scratch_error


def can_fork() -> bool:
    """Say whether this process can be copied. A copy must not be left with another thread's lock."""
    return sys.platform == "linux" and threading.active_count() == 1


def open_log() -> IO[bytes]:
    """Open a file for what workers print."""
    try:
        return tempfile.TemporaryFile()
    except OSError as error:
        raise scratch_error(error) from None


def last_line(log: IO[bytes]) -> str:
    tail = os.pread(log.fileno(), 2000, max(0, os.fstat(log.fileno()).st_size - 2000))
    return tail.decode(errors="replace").strip().rpartition("\n")[2]


class Process:
    """Runs `main(preload)` of a module. Its standard input is the other end of `socket`."""

    def __init__(self, module: str, preload: str, log: IO[bytes], by_forking: bool) -> None:
        self.socket, theirs = socket.socketpair()
        self._child: subprocess.Popen[bytes] | None = None
        self._has_ended = False
        with theirs:
            if by_forking:
                self.pid = os.fork() or self._run_copy(module, preload, theirs, log)
            else:
                self._child = subprocess.Popen(
                    [sys.executable, "-P", "-c", f"from {module} import main; main({preload!r})"],
                    stdin=theirs.fileno(),
                    stdout=log,
                    stderr=log,
                    env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                    process_group=0,  # Ctrl-C is for the parent alone
                )
                self.pid = self._child.pid

    def has_ended(self) -> bool:
        if self._child:
            return self._child.poll() is not None
        self._has_ended = self._has_ended or bool(os.waitpid(self.pid, os.WNOHANG)[0])
        return self._has_ended

    def resident_bytes(self) -> int:
        import psutil  # a short run is over before it is needed

        try:
            return psutil.Process(self.pid).memory_info().rss
        except psutil.Error:
            return 0

    def begin_killing(self) -> None:
        if not self.has_ended():
            os.kill(self.pid, signal.SIGKILL)

    def kill(self) -> None:
        """Kill the process, and wait until it has gone."""
        self.begin_killing()
        if not self.has_ended():
            self._child.wait() if self._child else os.waitpid(self.pid, 0)
            self._has_ended = True
        self.socket.close()

    def _run_copy(self, module: str, preload: str, theirs: socket.socket, log: IO[bytes]) -> int:
        try:
            os.setpgid(0, 0)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            self.socket.close()
            for source, target in ((theirs.fileno(), 0), (log.fileno(), 1), (log.fileno(), 2)):
                os.dup2(source, target)
            import_module(module).main(preload)
        finally:
            os._exit(1)
