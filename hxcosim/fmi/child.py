"""A worker's side of ``Worker``: it serves calls, and gives the signs of life that keep a timeout off.

``pulse``, ``untimed``, ``echo`` and ``slate`` are harmless outside a worker, so the same code runs in both places.
"""

import contextlib
import mmap
import os
import pickle
import sys
import traceback
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from hxcosim.arrays import Matrix

# The places in the board, which is memory that both processes see.
BEATS, TIME, UNTIMED, SLATE = 0, 1, 2, 3
SLATE_SIZE = 2**20
GREETING = b"hxcosim worker\n"
FLUSHED = b"\x1e\x1f\x1e\n"  # in the output: all that was printed before a failure has been sent

_board: Any = [0.0] * SLATE


def pulse(time: float) -> None:
    """Restart the timeout, and say which simulated time a failure from now on belongs to."""
    _board[BEATS] += 1
    _board[TIME] = time


@contextlib.contextmanager
def untimed() -> Iterator[None]:
    """Hold the timeout off during work in which no foreign code runs, such as compiling."""
    _board[UNTIMED] += 1
    try:
        yield
    finally:
        _board[BEATS] += 1
        _board[UNTIMED] -= 1


def echo(text: str) -> None:
    """Print a message for the parent, which then has it even if this process dies next."""
    if not isinstance(_board, list):
        with contextlib.suppress(OSError):
            os.write(2, f"{text}\n".encode())


def slate(rows: int, columns: int) -> Matrix:
    """Return an array to fill, which the parent can read even if this process dies. The next call reuses it."""
    if isinstance(_board, list) or rows * columns > SLATE_SIZE:
        return np.empty((rows, columns))
    return np.asarray(_board)[SLATE : SLATE + rows * columns].reshape(rows, columns)


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8) + message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes | None:
    """Return the next message, or None once the other side is gone."""
    size = int.from_bytes(pipe.read(8))
    message = pipe.read(size)
    return message if size and len(message) == size else None


def _packed(error: Exception) -> bytes:
    """Return an error in parts, since pickle itself cannot remake one whose constructor has arguments of its own."""
    where = "".join(traceback.format_exception(error))
    try:
        return pickle.dumps((False, (type(error), error.args, vars(error), where)))
    except Exception:  # whatever its parts raise when pickled
        return pickle.dumps((False, (RuntimeError, (f"{type(error).__name__}: {error}",), {}, where)))


def serve(board_file: str) -> None:
    """Build the object that the first request describes, and answer requests for it until there are no more."""
    global _board
    # The standard streams are left to the foreign code: it reads nothing, and all it prints goes to one pipe.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetErrorMode(0x8003)  # no dialog for a crash or a missing library
    with open(board_file, "r+b") as file:  # noqa: PTH123
        _board = memoryview(mmap.mmap(file.fileno(), 0)).cast("d")
    _board[UNTIMED] = 0
    replies.write(GREETING)
    served = None
    while (request := receive(requests)) is not None:
        try:
            with untimed():  # unpickling imports modules
                what, arguments = pickle.loads(request)
            if served is None:
                served, answer = what(*arguments), None
            else:
                answer = getattr(served, what) if arguments is None else getattr(served, what)(*arguments)
            reply = pickle.dumps((True, answer))
        except Exception as error:
            with contextlib.suppress(OSError):
                os.write(2, b"\n" + FLUSHED)
            reply = _packed(error)
        send(replies, reply)
