import numpy as np
import pytest

import hxcosim

TIME = np.arange(101.0)


def course(scenario, changes, **overrides):
    path = scenario(f"inputs:\n  u: {{start: 26.85 degC, changes: [{changes}]}}")
    return hxcosim.run(path, overrides=overrides).timeseries["true.u"].to_numpy() - 300


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("{step: 15 degC, at: 0.5 min}", 15 * (TIME >= 30)),
        ("{step: -10 %, at: 9.5, over: 20}", -30 * ((TIME >= 10) & (TIME < 30))),
        ("{ramp: 9 degF, at: 10, over: 50}", np.interp(TIME, [10, 60], [0, 5])),
        ("{pulse: 2, at: 5, over: 3, every: 10}", 2 * np.isin(TIME % 10, [5, 6, 7])),
        ("{sine: 3 K, period: 40 s, phase: 90 deg}", 3 * np.cos(np.pi * TIME / 20)),
        ("{table: [[10, 1 K], [20, 3 K]], at: 5}", np.interp(TIME, [15, 25], [1, 3], left=0)),
        ("{table: [[0, 1], [1 min, -1]], interpolation: hold}", np.where(TIME < 60, 1, -1)),
        ("{step: 1, at: 10}, {step: 2, at: 20}", 1 * (TIME >= 10) + 2 * (TIME >= 20)),
    ],
)
def test_a_change_has_its_shape(scenario, change, expected):
    assert course(scenario, change) == pytest.approx(expected, abs=1e-9)


def test_a_prbs_has_the_autocorrelation_of_a_maximum_length_sequence(scenario):
    levels = course(scenario, "{prbs: 1 K, hold: 3 s, bits: 5}")[:93:3]
    assert [round(levels @ np.roll(levels, lag)) for lag in range(31)] == [31] + [-1] * 30


def test_random_levels_are_held_and_do_not_depend_on_the_step(scenario):
    coarse = course(scenario, "{multilevel: 4 K, levels: 3, hold: 5 s}")
    assert set(np.round(coarse, 9)) == {-4, 0, 4}
    assert np.ptp(coarse[:100].reshape(20, 5), axis=1).max() == 0
    assert np.array_equal(
        course(scenario, "{multilevel: 4 K, levels: 3, hold: 5 s}", **{"time.step": 0.1})[::10], coarse
    )


def test_coloured_noise_has_its_spread_and_its_correlation_time(scenario):
    noise = course(scenario, "{noise: 2 K, correlation_time: 5 s}", **{"time.stop": 30000})
    assert noise.std() == pytest.approx(2, rel=0.04)
    assert np.corrcoef(noise[5:], noise[:-5])[0, 1] == pytest.approx(np.exp(-1), abs=0.04)


def test_a_step_lands_on_its_row_whatever_the_rounding(scenario):
    assert np.flatnonzero(course(scenario, "{step: 1, at: 0.9}", **{"time.step": 0.3}) > 0.5)[0] == 3
