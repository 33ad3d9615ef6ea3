"""Every version and interface of FMI gives the probe's exact solution."""

import zipfile

import numpy as np
import pytest

import hxcosim
from hxcosim.errors import InputError, SimulationError

ALL = [(version, kind) for version in (1, 2, 3) for kind in ("cs", "me")]


def lag(times, steps, tau=4):
    """The response of a first-order lag to steps of its target, given as (time, height)."""
    return sum(height * -np.expm1(-np.maximum(times - at, 0) / tau) for at, height in steps)


@pytest.mark.parametrize(("version", "kind"), ALL)
def test_all_types_events_and_aliases_follow_the_exact_solution(probe, run_fmu, version, kind):
    inputs = {
        "u_alias": {"start": 1, "changes": [{"step": 1, "at": 5}]},
        "push": {"changes": [{"step": 3, "at": 2}]},
        "on": {"changes": [{"step": 1, "at": 7}]},
        "side[1].T": "300 K",
    }
    parameters = {"gain": 3, "tau": "0.05 min", "mode": "double", "x": 0.5, "label": "four"}
    record = ["y_alias", "level", "length", "side[1].t"] + ["minus_y"] * (version == 1)
    result = run_fmu(probe(version, [kind]), {"parameters": parameters}, inputs=inputs, record=record, time={"stop": 8})
    log = result.timeseries.rename(columns=lambda name: name.removeprefix("true."))
    times = log["time"].to_numpy()
    exact = 0.5 + lag(times, [(0, 3 - 0.5), (2, 3 * 2 * 3), (5, 3), (7, 30)], tau=3)
    np.testing.assert_allclose(log["y"], exact, rtol=2e-5)
    np.testing.assert_allclose(log["level"], times % 2.25, atol=1e-6)
    assert list(log["spills"]) == list(times // 2.25)
    assert list(log["ticks"]) == list(times // 1.5)
    assert list(log["high"]) == list(exact > 1)
    assert list(log["y_alias"]) == list(log["y"])
    assert list(log["u_alias"]) == [1] * 5 + [2] * 4  # held, and in the row from which it acts
    assert (log["length"][0], log["side[1].t"][0]) == (4, pytest.approx(300))
    assert version != 1 or list(log["minus_y"]) == list(-log["y"])
    assert result.summary["warnings"] == []


@pytest.mark.parametrize("kind", ["cs", "me"])
def test_elements_of_arrays_are_set_driven_and_read(probe, run_fmu, kind):
    inputs = {"in[2]": {"changes": [{"step": 1, "at": 1}]}, "scale[3]": {"changes": [{"step": 100, "at": 2}]}}
    result = run_fmu(probe(3, [kind]), {"parameters": {"scale": [10, 20, 30]}}, inputs=inputs, time={"stop": 3})
    rows = result.timeseries[[f"true.out[{i}]" for i in (1, 2, 3)]].to_numpy()
    assert rows.tolist() == [[10, 40, 90], [10, 40, 90], [10, 60, 90], [10, 60, 390]]


def test_a_structural_parameter_resizes_the_arrays(probe, run_fmu):
    log = run_fmu(probe(3), {"parameters": {"scale": [5, 6], "n": 2}}, inputs={"in[1]": 1, "in[2]": 7}).timeseries
    assert (log["true.out[2]"][10], "true.out[3]" in log) == (42, False)


def test_a_text_parameter_that_names_a_file_beside_the_scenario_finds_it(probe, write):
    probe()
    write("table.txt", "x" * 77)
    scenario = write(
        "s.yaml", "{time: {stop: 1}, plant: {fmu: probe.fmu, parameters: {label: table.txt}}, record: length}"
    )
    assert hxcosim.run(scenario).timeseries["true.length"][0] == 77


def test_model_exchange_never_asks_for_a_time_past_the_stop(probe, run_fmu):
    result = run_fmu(probe(fault="strict_stop"), {"interface": "model-exchange"}, time={"stop": 5, "step": 0.1})
    assert result.timeseries["true.y"].iloc[-1] == pytest.approx(lag(5, [(0, 2)]), rel=1e-5)


@pytest.mark.parametrize(
    ("fault", "words"),
    [("chatter", r"at 2\.25\d* s.*chatters"), ("restless", "at 6 s.*did not settle"), ("nan_rate", "at 5 s.*NaN")],
)
def test_a_model_that_cannot_be_integrated_says_when_and_why(probe, run_fmu, fault, words):
    with pytest.raises(SimulationError, match=words):
        run_fmu(probe(kinds=["me"], fault=fault))


def test_a_parameter_is_sent_only_when_it_changes(probe, run_fmu):
    inputs = {"u": {"changes": [{"ramp": 1, "over": 10}]}, "gain": {"changes": [{"step": 1, "at": 5}]}}
    assert run_fmu(probe(fault="tell_tuning"), inputs=inputs).summary["warnings"] == ["tuned"]


@pytest.mark.parametrize("fmi", [2, 3])
def test_an_fmu_with_sources_alone_is_compiled_and_gives_the_same_numbers(tmp_path, write, fmi):
    model = write(
        "Lag.mo",
        "model Lag input Real u(start=1); output Real y(start=0, fixed=true); equation der(y) = (2*u - y)/4; end Lag;",
    )
    with zipfile.ZipFile(hxcosim.build(file=model, out=tmp_path / "whole.fmu", fmi=fmi)) as whole:
        members = {name: whole.read(name) for name in whole.namelist() if not name.startswith("binaries/")}
    # Exporters put a prefix on the functions' names, for those who link several FMUs into one program.
    members[f"sources/fmi{fmi}.c"] = (
        f"#define FMI{fmi}_FUNCTION_PREFIX Lag_\n".encode() + members[f"sources/fmi{fmi}.c"]
    )
    with zipfile.ZipFile(tmp_path / "sources.fmu", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    log = hxcosim.run({"time": {"stop": 10}, "plant": {"fmu": str(tmp_path / "sources.fmu")}}).timeseries
    np.testing.assert_allclose(log["true.y"], lag(log["time"], [(0, 2)]), rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"gian": 3}, "Did you mean gain"),
        ({"y": 3}, "calculates this"),
        ({"mode": "triple"}, "The choices are single, double"),
        ({"mode": 3}, "above the model's maximum of 2"),
        ({"n": 5}, "above the model's maximum of 4"),
        ({"scale": 3}, "this is an array"),
        ({"scale": [1, 2]}, "3 elements, not 2"),
        ({"gain": [1, 2]}, "must be a number"),
    ],
)
def test_a_parameter_that_cannot_take_effect_is_named(probe, run_fmu, parameters, words):
    with pytest.raises(InputError, match=f"plant.parameters.{next(iter(parameters))}: .*{words}"):
        run_fmu(probe(3), {"parameters": parameters})


def test_a_parameter_that_is_fixed_after_the_start_cannot_be_disturbed(probe, run_fmu):
    with pytest.raises(InputError, match=r"inputs\.tau: .*fixes this parameter at the start"):
        run_fmu(probe(), inputs={"tau": {"changes": [{"step": 1, "at": 2}]}})


def test_a_parameter_that_the_fmu_overwrites_is_named(probe, run_fmu):
    with pytest.raises(InputError, match="does not keep the value of gain: it was set to 3, and is 2"):
        run_fmu(probe(fault="overwrite"), {"parameters": {"gain": 3}})
