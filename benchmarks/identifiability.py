"""The search for D-optimal subsets, against trying every subset."""

import math
from unittest import mock

import numpy as np

from benchmarks._timing import best_of
from hxcosim.analysis.identifiability import selection
from hxcosim.analysis.identifiability.spectrum import triangle


def _matrix(count: int, seed: int) -> np.ndarray:
    """Return columns of unequal size that share five directions, as confounded parameters do."""
    random = np.random.default_rng(seed)
    common = random.normal(size=(500, 5)) @ random.normal(size=(5, count))
    return triangle((common + 0.1 * random.normal(size=(500, count))) * random.lognormal(0, 0.5, count))


def _best(matrix: np.ndarray, exhaustive: float = selection.EXHAUSTIVE) -> list[tuple[int, ...]]:
    with mock.patch.object(selection, "EXHAUSTIVE", exhaustive):
        return [subsets[0].columns for subsets in selection.d_optimal(matrix)]


def main() -> None:
    matrices = [_matrix(18, seed) for seed in range(5)]
    same = [a == b for m in matrices for a, b in zip(_best(m), _best(m, math.comb(18, 9)), strict=True)]
    print(f"18 parameters: the search finds the best of all subsets in {sum(same)} of {len(same)} sizes")
    searched, tried, large = best_of(
        1, lambda: _best(matrices[0]), lambda: _best(matrices[0], math.comb(18, 9)), lambda: _best(_matrix(30, 0))
    )
    print(f"18 parameters: {searched:.2f} s, where trying all takes {tried:.2f} s")
    print(f"30 parameters: {large:.2f} s, where there are {2**30 - 1:,} subsets")
