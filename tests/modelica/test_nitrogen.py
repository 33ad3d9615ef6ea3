import math

import numpy as np
import pytest

from tests.modelica.measures import GAS, property_errors
from tests.stepping import built, started


@pytest.fixture
def gas(tmp_path):
    with started(built(tmp_path, GAS)) as model:
        yield lambda name, **values: model.set(values) or model[name]


def test_density_and_enthalpy_agree_with_coolprop(tmp_path):
    density, enthalpy = property_errors(tmp_path)
    assert density < 0.005
    assert enthalpy < 0.01


@pytest.mark.parametrize(("p", "T"), [(1e5, 600), (3e6, 250), (1e6, 400)])
def test_the_inverses_and_the_slopes_belong_to_one_equation_of_state(gas, p, T):
    assert [gas(name, p=p, T=T) for name in ("state.p", "back.p", "back.T")] == pytest.approx([p, p, T], rel=1e-7)
    for slope, name, dp, dT in [
        ("cp", "h", 0, 0.01),
        ("dd_dT", "d", 0, 0.01),
        ("dh_dp", "h", 99, 0),
        ("dd_dp", "d", 99, 0),
    ]:
        rise = gas(f"state.{name}", p=p + dp, T=T + dT) - gas(f"state.{name}", p=p - dp, T=T - dT)
        assert gas(f"state.{slope}", p=p, T=T) == pytest.approx(rise / (2 * (dp + dT)), rel=1e-6)


@pytest.mark.parametrize(("first", "second"), [(30, 10), (-5, -80), (100, 0.02), (7, 7.001)])
def test_the_log_mean_is_exact_away_from_zero(gas, first, second):
    assert gas("mean", dT1=first, dT2=second) == pytest.approx((first - second) / math.log(first / second), rel=1e-6)


def test_the_log_mean_rises_steadily_through_a_change_of_sign(gas):
    seconds = np.sinh(np.linspace(-9, 9, 2001)) / 100
    means = np.array([gas("mean", dT1=10, dT2=second) for second in seconds])
    assert (np.diff(means) > 0).all()
    assert np.diff(means[abs(seconds) < 1]).max() < 0.05
    assert gas("mean", dT1=0, dT2=0) == 0
