"""How the filter meets readings that it did not expect: it rejects an outlier, or admits that its model is off.

Each sensor's signal is the model's output plus an *offset*, a further state that fades. An offset has no noise until
the innovations show that it needs some. So a filter whose model is right loses nothing, and one whose model is wrong
follows its sensors without bending its parameters to do so.
"""

import numpy as np

from hxcosim.arrays import Matrix, Vector
from hxcosim.native import inner

FADING = float(np.exp(-1 / 60))  # of an offset, per row
_RENEWAL = 1 - FADING**2  # the noise that keeps an offset's variance at 1
_WINDOWS = np.array([1.0, 4.0, 16.0, 64.0, 256.0])  # readings, over which the innovations are averaged
_SURPRISE = 4.5  # standard deviations of such an average
_LEARNT, _REMEMBERED = 0.05, 0.95  # share of a surprise that stays as noise, and of that noise from row to row
_UNWATCHED = 0.3  # offset that a silent sensor may hide, in its own standard deviations
_MOST_DRIFT = 25.0  # factor on the variance of a parameter's drift
_MOST_REJECTED = 3  # readings in a row; after them it is the model that is doubted

# A sensor's memory
_NOISE, _PREDICTED, _CHANGE, _REJECTED, _SURPRISED, _SILENCE, _GAP, _AVERAGES = range(8)


def blank_memory(sensors: int) -> Matrix:
    memory = np.zeros((sensors, _AVERAGES + len(_WINDOWS)))
    memory[:, _PREDICTED], memory[:, _GAP] = np.nan, np.inf
    return memory


@inner
def offset_noise(memory: Matrix, offsets: Vector, noise: Vector, variances: Vector) -> float:
    """Fill in the variance that each offset gains in a row, and return the factor for that of the parameters' drift.

    An offset hides slow change from the parameters. The factor lets those that drift keep up.
    """
    factor = 1.0
    for s in range(len(offsets)):
        memory[s, _NOISE] *= _REMEMBERED
        unwatched = _UNWATCHED if memory[s, _SILENCE] > 2 * memory[s, _GAP] else 1e-6
        variances[s] = memory[s, _NOISE] + _RENEWAL * (offsets[s] ** 2 + (unwatched * noise[s]) ** 2)
        factor = max(factor, (offsets[s] / noise[s]) ** 2 * 4 / _RENEWAL)
    return min(factor, _MOST_DRIFT)


@inner
def judge(memory: Matrix, predicted: Vector, innovations: Vector, spreads: Vector, gate: float, extra: Vector) -> None:
    """Fill in the variance that each offset gains at once, or NaN for a reading that is missing or rejected.

    The gate stands open while the model itself turns sharply, as after a step, because that is where models err.
    """
    turning = False
    for s in range(len(memory)):
        change = predicted[s] - memory[s, _PREDICTED]
        turning |= abs(change - memory[s, _CHANGE]) > _SURPRISE * spreads[s]
        memory[s, _PREDICTED], memory[s, _CHANGE] = predicted[s], change
    for s in range(len(memory)):
        own, score = memory[s], innovations[s] / spreads[s]
        extra[s] = np.nan
        own[_SILENCE] += 1
        if score != score:
            continue
        own[_GAP], own[_SILENCE] = own[_SILENCE], 0
        if abs(score) <= gate:
            own[_REJECTED] = 0
        elif not turning and not own[_SURPRISED] and own[_REJECTED] < _MOST_REJECTED:
            own[_REJECTED] += 1
            continue
        extra[s] = 0.0
        for w in range(len(_WINDOWS)):
            own[_AVERAGES + w] += (score - own[_AVERAGES + w]) / _WINDOWS[w]
            if own[_AVERAGES + w] ** 2 * (2 * _WINDOWS[w] - 1) > _SURPRISE**2:
                extra[s] = max(extra[s], (own[_AVERAGES + w] * spreads[s]) ** 2)
        own[_SURPRISED] = turning or extra[s] > 0
        if extra[s] > 0:
            own[_NOISE] += _LEARNT * extra[s]
            for w in range(len(_WINDOWS)):
                own[_AVERAGES + w] = 0.0
