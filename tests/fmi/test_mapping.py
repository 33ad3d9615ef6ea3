"""A vendor's names and units, mapped to the scenario's."""

import pandas as pd
import pytest

import hxcosim
from hxcosim.errors import InputError
from hxcosim.fmi.archive import Fmu
from hxcosim.fmi.matching import likely_links
from hxcosim.fmi.signals import SignalTable
from hxcosim.scenario.document import parse_setting


@pytest.fixture(scope="module")
def vendor_fmu(tmp_path_factory):
    return hxcosim.build("VendorExchanger", out=tmp_path_factory.mktemp("vendor") / "vendor.fmu")


@pytest.mark.slow
def test_the_mapping_that_the_refusal_proposes_makes_fouling_run_as_on_the_native_plant(vendor_fmu):
    with pytest.raises(InputError) as caught:
        hxcosim.run("fouling", fmu=vendor_fmu)
    message = str(caught.value)
    assert message.count("fouling.yaml:") == 11
    assert "sensors.T_hot_out: vendor.fmu has no such variable. Likely: TT102 (degC" in message
    pasted = parse_setting("all=" + message[message.index("plant:\n") :])[1]["plant"]["signals"]
    short = {"time.stop": 4500, "time.step": 5, "expect": None, "estimators.rls": None, "estimators.ace": None}
    swapped = hxcosim.run("fouling", fmu=vendor_fmu, overrides=short | {"plant.signals": pasted}).timeseries
    native = hxcosim.run("fouling", overrides=short).timeseries
    columns = [name for name in swapped if name in native]
    assert {"true.U_hot", "true.p_hot_out", "true.T_wall_hot_end", "ukf.U_hot"} <= set(columns)
    pd.testing.assert_frame_equal(swapped[columns], native[columns], rtol=1e-4)


def test_all_that_is_missing_or_mismatched_is_reported_at_once(probe, run_fmu):
    signals = {"T_hot_in": "side[1].TT", "p_hot_in": "side[1].T", "T_hot_out": "u", "m_flow_hot": "y"}
    inputs = {"m_flow_hot": 1, "uu": 1}
    with pytest.raises(InputError) as caught:
        run_fmu(probe(3), {"signals": signals}, inputs=inputs, sensors={"hihg": {}}, record=["out", "label"])
    for words in (
        "T_hot_in: probe.fmu has no variable side[1].TT.",
        "p_hot_in: side[1].T is in degC, which does not convert to Pa",
        "T_hot_out is a result, but u is the FMU's input",
        "calculates y, so it is no input",
        "inputs.uu: probe.fmu has no such input. Did you mean u?",
        "sensors.hihg: probe.fmu has no such variable. Did you mean high?",
        "out is an array. Name an element, from out[1] to out[3]",
        "label is of the type String",
    ):
        assert words in str(caught.value)


def test_a_stated_unit_converts_both_ways_and_a_missing_one_is_warned_of(probe, run_fmu):
    signals = {
        "p_hot_in": {"variable": "u", "unit": "bar"},
        "T_hot_out": "y",
        "p_hot_out": {"variable": "x", "unit": "kPa"},
    }
    result = run_fmu(probe(), {"signals": signals, "parameters": {"tau": 1e-3}}, inputs={"p_hot_in": "0.3 MPa"})
    assert result.timeseries["true.p_hot_out"].iloc[-1] == pytest.approx(2 * 3 * 1e3)
    assert "declares no known unit for T_hot_out" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("edits", "kelvin"),
    [
        ({}, 293.15),  # the unit is on the declared type
        ({' offset="273.15"': ""}, 293.15),  # defined by its dimension alone
        ({'start="20"': 'start="20" relativeQuantity="true"'}, 20),
    ],
)
def test_a_start_value_in_celsius_is_read_in_kelvin(probe, edits, kelvin):
    assert SignalTable(Fmu(probe(edits=edits)))["side[1].T"].start == pytest.approx(kelvin)


def test_names_that_differ_by_case_are_different_signals(probe):
    table = SignalTable(Fmu(probe()))
    assert (table["side[1].T"].causality, table["side[1].t"].causality) == ("input", "local")


@pytest.mark.parametrize(
    ("inlet", "outlet"),
    [("Thi", "Tho"), ("hx.primary.inlet.T", "hx.primary.outlet.T"), ("TWarmEin", "TWarmAus"), ("tempHotIn", "T_h_out")],
)
def test_usual_spellings_are_recognised(probe, inlet, outlet):
    edits = {'"side[1].T"': f'"{inlet}"', '"side[1].t"': f'"{outlet}"'}
    links = likely_links(SignalTable(Fmu(probe(edits=edits))).own())
    assert {name: signal.variable for name, signal in links.items()} == {"T_hot_in": inlet, "T_hot_out": outlet}


def test_nothing_is_guessed_where_the_stream_is_not_told(probe):
    assert likely_links(SignalTable(Fmu(probe(edits={'"side[1].T"': '"T_in"'}))).own()) == {}
