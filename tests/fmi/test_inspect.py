import json

import pandas as pd
import pytest

import hxcosim
from tests.fmi.probe import binary


def test_it_tells_variables_and_capabilities_without_loading_the_binary(probe):
    found = hxcosim.inspect(probe(3, files={binary(3): "no library", "binaries/x86-windows/Probe.dll": "MZ"}))
    assert list(found.variables.loc["side[1].T", ["role", "unit", "start", "si_unit"]]) == ["input", "degC", 20, "K"]
    assert list(found.variables.loc[["x", "scale[3]", "label"], "role"]) == ["state", "parameter", "parameter"]
    assert found.summary["interfaces"] == {"Co-Simulation": ["rollback"], "Model Exchange": []}
    assert "x86-windows" in found.summary["platforms"]
    ukf = found.summary["estimators"]["ukf"]
    assert (ukf["route"], ukf["states"], ukf["tunable_parameters"]) == ("Model Exchange", 2, 4)


@pytest.mark.parametrize(
    ("options", "possible"),
    [
        ({"version": 1}, {"ukf": False, "rls": True, "ace": True}),
        ({"kinds": ["cs"]}, {"ukf": True, "rls": True, "ace": True}),
        (
            {"kinds": ["cs"], "edits": {"Derivatives>": "Hidden>", 'FMUstate="true"': 'FMUstate="false"'}},
            {"ukf": False, "rls": True, "ace": True},
        ),
        ({"files": {binary(): None}}, {"ukf": False, "rls": False, "ace": False}),
    ],
)
def test_it_tells_what_each_estimator_can_do(probe, options, possible):
    uses = hxcosim.inspect(probe(**options)).summary["estimators"]
    assert {kind: use["possible"] for kind, use in uses.items()} == possible


@pytest.mark.slow
def test_25000_variables_fit_a_few_screens_and_can_be_searched(probe, cli):
    one = '<ScalarVariable name="pipe[{0}].k" valueReference="{0}" causality="parameter" variability="fixed">'
    many = "".join(one.format(i) + '<Real start="1"/></ScalarVariable>' for i in range(100, 25_100))
    path = probe(edits={"</ModelVariables>": f"{many}</ModelVariables>"})
    shown = cli("inspect", path).stdout
    assert len(shown.splitlines()) < 100
    assert "20 of 25,005" in shown and "gain" in shown
    assert list(hxcosim.inspect(path, find="PIPE[24999]").variables.index) == ["pipe[24999].k"]


@pytest.mark.parametrize(("version", "kind"), [(1, "me"), (3, "cs")])
def test_the_drafted_scenario_runs_as_written_from_another_folder(probe, cli, tmp_path, version, kind):
    edits = {
        'start="20" declaredType="Celsius"': 'start="0" unit="K" description="two&#10;lines: #1"',
        'name="push"': 'name="a: b, &quot;c&quot; #d"',
        'name="high"': 'name="null"',
    }
    path = probe(version, [kind], "cold", edits)
    assert cli("inspect", path, "--write-scenario", "deep/er/s.yaml").exit_code == 0
    last = hxcosim.run(tmp_path / "deep/er/s.yaml").timeseries.iloc[-1]
    assert (last["time"], last["true.side[1].T"], last["measured.null"]) == (10, 293.15, 1)


def test_a_draft_never_replaces_a_file(probe, cli, write):
    mine = write("s.yaml", "mine")
    result = cli("inspect", probe(), "--write-scenario", mine)
    assert (result.exit_code, mine.read_text()) == (2, "mine")


def test_a_vendors_text_stays_text_in_the_files(probe, cli, tmp_path):
    path = probe(edits={'name="gain"': 'name="=1+1" description="&lt;script&gt;alert(1)&lt;/script&gt;"'})
    summary = json.loads(cli("inspect", path, "--json", "--out", "out").stdout)
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())
    assert "'=1+1" in set(pd.read_csv(tmp_path / "out/variables.csv")["name"])
    assert "<script>alert" not in (tmp_path / "out/report.html").read_text("utf-8")
