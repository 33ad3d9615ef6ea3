"""Agreement with a second model or with a log."""

import numpy as np
import pandas as pd
import pytest

import hxcosim

TOLERANCES = {"T_hot_out": "0.05 K", "T_cold_out": "0.05 K"}


def test_a_second_fmu_agrees_unless_it_differs_by_more_than_the_tolerance(audit, cooler, tmp_path):
    reference = {"fmu": str(hxcosim.build(file=cooler()["plant"]["file"], out=tmp_path)), "tolerances": TOLERANCES}
    assert audit(reference=reference)["checks"]["reference"]["result"] == "passed"
    check = audit(reference=reference | {"parameters": {"unrest": 0.2}})["checks"]["reference"]
    assert (check["result"], check["value"]) == ("failed", pytest.approx(0.2))
    late = reference | {"parameters": {"unrest": 0.2}, "after": "1 min"}
    assert audit(reference=late)["checks"]["reference"]["value"] == pytest.approx(0.2 * np.exp(-3), rel=1e-2)


def test_the_results_of_a_run_serve_as_a_log(audit, cooler, tmp_path):
    hxcosim.run(cooler()).timeseries.to_csv(tmp_path / "timeseries.csv", index=False)
    reference = {"data": str(tmp_path / "timeseries.csv"), "tolerances": TOLERANCES}
    assert audit(reference=reference)["checks"]["reference"]["value"] < 1e-9
    assert audit({"tau": 25}, reference=reference)["failed"] == ["reference"]


@pytest.fixture
def log(tmp_path):
    """A plant log in °C at uneven times, from the cooler's closed form, with an inlet step that no scenario has."""
    time = np.array([0, 10, 20, 35, 50, 70, 90, 120, 150.0])
    decay = np.exp(-5000 * (1 / 4186 - 1 / 8362))
    effectiveness = (1 - decay) / (1 - 4186 / 8362 * decay)
    outlet = 20 + (1 - effectiveness) * (60 - 10 * (1 - np.exp(-np.maximum(time - 20, 0) / 20)))
    frame = pd.DataFrame({"time": time, "TI1 [°C]": np.where(time < 20, 80.0, 70.0), "TI2 [°C]": outlet})

    def reference(edit=lambda frame: frame, **more):
        edit(frame.copy()).to_csv(tmp_path / "log.csv", index=False)
        signals = {"T_hot_in": "TI1", "T_hot_out": "TI2"}
        return {"data": str(tmp_path / "log.csv"), "signals": signals, "tolerances": {"T_hot_out": 0.01}} | more

    return reference


def test_the_plant_is_driven_by_the_logs_inputs_at_the_logs_times(audit, log):
    check = audit(reference=log())["checks"]["reference"]
    assert check["result"] == "passed" and "From log.csv: T_hot_in." in check["note"]


def test_missing_samples_are_skipped_and_rms_forgives_one_outlier(audit, log):
    def spoil(frame):
        frame.iloc[4, 1:] = np.nan
        frame.iloc[6, 2] += 0.02
        return frame

    largest, rms = (audit(reference=log(spoil, measure=m))["checks"]["reference"] for m in ("largest", "rms"))
    assert (largest["result"], largest["value"]) == ("failed", pytest.approx(0.02, rel=0.02))
    assert (rms["result"], rms["value"]) == ("passed", pytest.approx(0.02 / np.sqrt(8), rel=0.02))


def test_a_signal_with_no_sample_to_compare_fails(audit, log):
    def cut(frame):
        frame.iloc[5:, 2] = np.nan
        return frame

    assert audit(reference=log(cut, after=60))["failed"] == ["reference"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"tolerances": {"T_cold_out": 1}}, "tolerances.T_cold_out: log.csv has no such column"),
        ({"tolerances": {"T_hot_outt": 1}}, "Did you mean T_hot_out"),
        ({"tolerances": {"T_hot_out": "1 bar"}}, "does not convert to K"),
        ({"tolerances": {"T_hot_in": 1}}, "nothing to compare"),
        ({"tolerances": {}}, "name a signal at least"),
        ({"after": "1 h"}, "ends before this"),
    ],
)
def test_a_comparison_that_cannot_be_made_as_asked_is_refused(audit, log, change, words):
    with pytest.raises(hxcosim.InputError, match=words):
        audit(reference=log(**change))
