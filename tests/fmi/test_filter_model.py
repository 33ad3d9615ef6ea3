"""A foreign FMU inside the Kalman filter is proved before it is relied on, and its faults are contained."""

import pytest

from hxcosim.errors import InputError, SimulationError
from tests.fmi.probe import make_probe

pytestmark = pytest.mark.slow


@pytest.fixture
def estimate(probe, run_fmu, tmp_path):
    """Estimate the gain, which is 3, with a model that offers co-simulation alone and has a fault."""

    def estimate(fault, stop=60, edits=(), **settings):
        edits = {'<Unknown index="6"/>': "", **dict(edits)}  # the level is no state that co-simulation can set
        model = make_probe(tmp_path / "model.fmu", kinds=["cs"], fault=fault, edits=edits)
        parameters = {"gain": {"guess": 2, "std": 1}, "fault_at": 30}
        result = run_fmu(
            probe(),
            {"parameters": {"gain": 3}},
            time={"stop": stop},
            inputs={"u": {"changes": [{"sine": 0.5, "period": 20}]}},
            sensors={"y": {"noise": 0.01}},
            estimators={"ukf": {"kind": "ukf", "fmu": str(model), "parameters": parameters, **settings}},
        )
        return result.summary["estimators"]["ukf"]

    return estimate


def test_a_filter_needs_no_more_instances_for_more_steps(estimate):
    found = estimate("few_instances", stop=300)
    assert found["parameters"]["gain"]["estimate"] == pytest.approx(3, rel=0.01)


def test_a_write_that_reads_back_but_is_ignored_is_found_out(estimate):
    with pytest.raises(InputError, match=r"writing .*gain.* has no effect"):
        estimate("deaf")


@pytest.mark.parametrize(
    ("fault", "edits"), [("hang_after_rollback", {}), ("false_rollback", {'FMUstate="true"': 'FMUstate="false"'})]
)
def test_a_rollback_that_hangs_or_is_not_promised_is_done_without(estimate, fault, edits):
    assert estimate(fault, edits=edits, timeout=2)["parameters"]["gain"]["estimate"] == pytest.approx(3, rel=0.01)


def test_a_crash_of_the_filters_model_ends_the_run_with_its_words(estimate):
    with pytest.raises(SimulationError, match=r"(?s)ukf.*model\.fmu crashed .*table index") as caught:
        estimate("crash")
    assert len(caught.value.result.timeseries) > 30
