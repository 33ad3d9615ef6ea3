"""A Python process that makes one call after another, and is killed if a call takes too long.

It is a plain subprocess, because ``multiprocessing`` imports the caller's script again, and forbids children to the
daemon processes that Dask's workers are.
"""

import contextlib
import dataclasses
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import psutil

from hxcosim.parallel.outcome import Outcome, failed

START_LIMIT = 300.0  # seconds for Python to start and import the function; not counted against a run
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _send(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(8) + message)
    stream.flush()


def _forward(stream: IO[bytes], inbox: queue.SimpleQueue[bytes | None]) -> None:
    """Pass on each whole message, and None once the other side has gone."""
    with contextlib.suppress(OSError), stream:
        while len(head := stream.read(8)) == 8 and len(body := stream.read(size := int.from_bytes(head))) == size:
            inbox.put(body)
    inbox.put(None)


def _kill_descendants(pid: int) -> None:
    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                process.kill()


def _ending(code: int) -> str:
    with contextlib.suppress(ValueError):
        return f"the signal {signal.Signals(-code).name}"
    return f"the exit status {code}"


class Child:
    """One process. After a timeout or a crash it is no longer ``alive``."""

    def __init__(self) -> None:
        # What a killed run has unpacked is removed with this folder.
        self._scratch = tempfile.TemporaryDirectory(prefix="hxcosim-", ignore_cleanup_errors=True)
        environment = os.environ | dict.fromkeys(_THREAD_COUNTS, "1") | {"TMPDIR": self._scratch.name}
        environment["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            # Ctrl-C is for the parent alone: in here it would pass for a failed run.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=_forward, args=(self._process.stdout, self._inbox), daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, request: bytes, timeout: float | None) -> Outcome:
        """Return the outcome of a pickled function without arguments."""
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # the inbox tells of a process that has gone
            _send(self._process.stdin, request)
        began, limit = time.perf_counter(), START_LIMIT
        try:
            if (reply := self._inbox.get(timeout=limit)) is not None:
                began, limit = time.perf_counter(), min(timeout or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX)
                reply = self._inbox.get(timeout=limit)
        except queue.Empty:
            self.close()
            outcome = Outcome(failure="timeout", cause=f"It did not end within {limit:g} s, and was stopped.")
        else:
            outcome = self._crashed() if reply is None else pickle.loads(reply)
        return dataclasses.replace(outcome, seconds=time.perf_counter() - began)

    def _crashed(self) -> Outcome:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        self.close()
        return Outcome(failure="crash", cause=f"Its process died with {_ending(self._process.returncode)}.")

    def close(self) -> None:
        """End the process, and all that it has started."""
        if self.alive:
            _kill_descendants(self._process.pid)
            self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
        self._scratch.cleanup()


class Children:
    """As many processes as there are threads that call at the same time. Each is used again while it lives."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Child] = []
        self._busy: set[Child] = set()
        self._closed = False

    def call(self, request: bytes, timeout: float | None) -> Outcome:
        with self._lock:
            if self._closed:
                return Outcome(failure="crash", cause="The study was closed before this run began.")
            self._idle = [child for child in self._idle if child.alive]
            child = self._idle.pop() if self._idle else Child()
            self._busy.add(child)
        try:
            return child.call(request, timeout)
        finally:
            with self._lock:
                self._busy.discard(child)
                self._idle.append(child)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in [*self._idle, *self._busy]:
                child.close()


def _answer(request: bytes, replies: IO[bytes]) -> bytes:
    try:
        try:
            function: Callable[[], Any] = pickle.loads(request)
        finally:
            _send(replies, b"")  # the imports are done, so the clock may start
        return pickle.dumps(Outcome(function()))
    except BaseException as error:  # a user's estimator may even call sys.exit
        return pickle.dumps(failed(error))


def serve() -> None:
    """Answer the parent until it goes. What a model prints goes to standard error, and not among the replies."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def listen() -> None:
        _forward(requests, inbox)
        _kill_descendants(os.getpid())
        os._exit(0)  # even from the middle of a run that hangs

    listener = threading.Thread(target=listen)
    listener.start()
    while (request := inbox.get()) is not None:
        reply = _answer(request, replies)
        sys.stdout.flush()
        with contextlib.suppress(OSError):
            _send(replies, reply)
