"""The two ways in which a job fails, and the wording that their messages share."""

import difflib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A scenario, model, FMU or option cannot be used. The command line exits with status 2."""


class SimulationError(RuntimeError):
    """The plant or an estimator failed while running. The command line exits with status 3.

    Where a run had begun, ``result`` holds its rows so far.
    """

    result: Any = None


def suggest(name: object, choices: Iterable[str]) -> str:
    """Return a sentence that offers the closest choice, or else the first few. It starts with a space."""
    names = list(choices)
    folded = {choice.casefold(): choice for choice in reversed(names)}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.65)
    if close:
        return f" Did you mean {folded[close[0]]}?"
    if not names:
        return ""
    return f" The choices are {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"
