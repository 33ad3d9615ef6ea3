import json

import pandas as pd
import pytest

import hxcosim
from hxcosim.analysis import papers


def test_errors_are_pooled_over_the_finished_runs_and_the_others_are_counted():
    runs = {"status": ["ok", "ok", "timeout"]}
    for name in papers.OUTPUTS:  # the errors of the first run are 0 and 2, and those of the second 4 and 6
        runs[f"estimators.ukf.signals.{name}.bias"] = [1, 5, None]
        runs[f"estimators.ukf.signals.{name}.rmse"] = [2**0.5, 26**0.5, None]
        runs[f"estimators.ukf.innovations.{name}.ljung_box.p_value"] = [0.5, 0.01, None]
    found = papers.case_figures(pd.DataFrame(runs))
    assert found["residuals"]["p_hot_out"] == pytest.approx({"mean": 3, "std": 5**0.5, "rmse": 14**0.5})
    assert (found["failed"], found["white"]["T_hot_out"]) == (1, 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", papers.SCENARIOS.values())
def test_the_lumped_filter_follows_a_distributed_plant_that_is_ten_percent_off(scenario):
    result = hxcosim.run(scenario, overrides={"plant.parameters": dict.fromkeys(papers.PARAMETERS, "110 %")})
    rmse = result.comparison.loc["ukf", "rmse"]
    assert rmse[["p_hot_out", "p_cold_out"]].max() < 22
    assert rmse[["T_hot_out", "T_cold_out"]].max() < 0.2


@pytest.mark.slow
def test_the_command_prints_every_comparison_beside_the_papers(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(papers, "SCENARIOS", {"0.5 kg/s": "paper"})
    ended = cli("papers", "--runs", 1, "--jobs", 1, "--set", "time.stop=900", "--out", "out")
    assert ended.exit_code == 0
    for words in ("θ1 θ2 θ4 θ5 θ3", "Table 3", "-1144 ± 13.5", "Table 4", "EKF", "Ljung-Box"):
        assert words in ended.stdout
    assert "–" not in set(pd.read_csv(tmp_path / "out" / "comparison.csv")["0.5 kg/s"])
    cases = json.loads((tmp_path / "out" / "summary.json").read_text())["flows"]["0.5 kg/s"]["cases"]
    assert cases["without U_hot"]["parameter_errors"]["U_hot"] is None
    assert len({case["pressure"] for case in cases.values()}) == 9
