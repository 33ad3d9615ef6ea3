"""Timing that other work on the machine disturbs as little as may be."""

import time
from collections.abc import Callable


def best_of(repeats: int, *jobs: Callable[[], object], clock: Callable[[], float] = time.process_time) -> list[float]:
    """Run the jobs in turn several times, and return the shortest time of each. The default is processor time."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            began = clock()
            job()
            best[i] = min(best[i], clock() - began)
    return best
