"""The index that an output must pass to be called identifiable: from a simulated plant, or from the log itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hxcosim.arrays import Vector
from hxcosim.estimators.ace.index import Indices, Variable, indices

ENOUGH = 0.7  # the R² at which the paper stops calling a model adequate
_NOISE = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.5, 2.5])  # of the spread
_SHIFTS = 60
_REPEATS = 5  # the probe's draw, not the number of shakes, limits how well these indices are known


@dataclass(frozen=True)
class Curve:
    """The output's index and R² as the noise grows: figures 3 and 5 of the paper."""

    noise: Vector
    index: Vector
    r2: Vector

    @classmethod
    def of(cls, results: Sequence[Indices]) -> "Curve":
        return cls(_NOISE, np.array([each.index[-1] for each in results]), np.array([each.r2 for each in results]))

    def at(self, r2: float) -> float:
        """Return the index where R² first falls to this. Beyond the curve, it is in inverse proportion to the noise."""
        noise, wanted = _noise(self.r2), _noise(r2)
        after = int(np.argmax(noise > wanted)) if noise.max() > wanted else len(noise) - 1
        pair = [max(after - 1, 0), after]
        return float(np.exp(np.interp(wanted, noise[pair], np.log(self.index[pair])) + max(noise[0] - wanted, 0)))


def _noise(r2: float | Vector) -> Any:
    """Return the logarithm of the spread that is left unexplained."""
    return 0.5 * np.log(np.maximum(1 - r2, 1e-14))


def plant_curve(inputs: Sequence[Variable], output: Variable, random: np.random.Generator) -> Curve:
    """Add more and more noise to every column of a simulated plant's data."""
    variables, results = [*inputs, output], []
    noises = [random.standard_normal(len(x)) * x.std() * (kind != "categorical") for x, kind in variables]
    seed = random.integers(2**32)  # the same probe at each level, which keeps the curve smooth
    for level in _NOISE:
        noisy = [(x + level * noise, kind) for (x, kind), noise in zip(variables, noises, strict=True)]
        results += indices(noisy[:-1], noisy[-1:], np.random.default_rng(seed), _REPEATS)
    return Curve.of(results)


def calibrate(
    inputs: Sequence[Variable], output: Variable, found: Indices, seed: int, random: np.random.Generator
) -> tuple[Curve, float]:
    """Return the curve that a log gives, and the R² that chance can reach on it. ``seed`` is that of ``found``.

    For the curve, the fitted model stands in for the plant. Its residual is scaled down, or has noise added.

    For chance, the output is shifted in time against the inputs. That breaks any link but keeps how slowly each moves,
    which shuffling would not. It is continued by its mirror image, so that a drifting signal gets no jump.
    """
    values, kind = output
    count, signal, own = len(values), found.explained.std(), max(found.residual.std(), 1e-300)
    white = random.standard_normal(count)
    noises = [min(n / own, 1) * found.residual + np.sqrt(max(n**2 - own**2, 0)) * white for n in _NOISE * signal]
    noisy: list[Variable] = [(found.explained + noise, "monotone") for noise in noises]
    mirrored = np.concatenate([values, values[::-1]] * 2)
    # The steps are uneven, so that they cannot all be whole periods of a cycle in the data.
    starts = count * (0.1 + 1.8 * (np.arange(_SHIFTS) + random.random(_SHIFTS)) / _SHIFTS)
    shifted = [(part, kind) for start in starts.astype(int) if np.ptp(part := mirrored[start : start + count]) > 0]
    curve = Curve.of(indices(inputs, noisy, np.random.default_rng(seed), _REPEATS))
    left = _noise(np.array([each.r2 for each in indices(inputs, shifted, np.random.default_rng(seed), 0)]))
    return curve, float(1 - np.exp(2 * min(left.min(), left.mean() - 3 * left.std())))
