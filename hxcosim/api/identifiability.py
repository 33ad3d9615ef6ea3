"""``hxcosim.identifiability``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hxcosim.analysis.identifiability.assessment import PRECISION, WINDOW, assess
from hxcosim.analysis.identifiability.sensitivities import Sensitivities, find_filter, measure
from hxcosim.api.result import plain, provenance
from hxcosim.api.run import load
from hxcosim.api.studies import check_folder, heading, write_study
from hxcosim.errors import InputError
from hxcosim.report.identifiability import identifiability_page, verdict
from hxcosim.scenario.schema import as_data, check


@dataclass(frozen=True)
class Identifiability:
    """What an experiment can determine, as in summary.json, sensitivities.csv and windows.csv."""

    summary: dict[str, Any]
    sensitivities: pd.DataFrame
    windows: pd.DataFrame

    @property
    def parameters(self) -> pd.DataFrame:
        """Each parameter's status and bounds, indexed by its name."""
        columns = ["status", "guess", "sensitivity", "bound", "relative_bound", "selected_bound", "confounded_with"]
        rows = self.summary["parameters"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="parameter"), columns)

    @property
    def subsets(self) -> pd.DataFrame:
        """The D-optimal subsets, indexed by their size and their place within it."""
        return pd.DataFrame(self.summary["subsets"]).set_index(["size", "place"])


def _table(found: Sensitivities) -> pd.DataFrame:
    columns = {
        f"{sensor.name}.{parameter.name}": pd.Series(found.scaled[:, i, j]).where(found.present[:, i])
        for i, sensor in enumerate(found.sensors)
        for j, parameter in enumerate(found.parameters)
    }
    return pd.DataFrame({"time": found.times} | columns)


def identifiability(
    scenario: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    estimator: str | None = None,
    window: int = WINDOW,
    precision: float = PRECISION,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    fmu: str | Path | None = None,
    progress: Callable[[str, float | None], None] | None = None,
) -> Identifiability:
    """Find which parameters of a filter's model the scenario's inputs and sensors can determine.

    Args:
        scenario: A file, the name of a bundled scenario, or a mapping in the same format.
        out: The folder for the result files. Without it, nothing is written.
        estimator: The filter's name. Without it, the scenario's first UKF.
        window: The length of the moving window, in samples.
        precision: The largest Cramér-Rao bound, as a share of the parameter, at which that counts as determined.
        seed, overrides, fmu, progress: As for ``run``.

    Raises:
        InputError: The scenario has a mistake, or no filter with parameters to estimate.
        SimulationError: The plant or the filter's model failed.
    """
    if not isinstance(window, int) or window < 1:
        raise InputError(f"--window {window}: give a whole number of samples, 1 or more.")
    if not 0 < precision <= 1:
        raise InputError(f"--precision {precision:g}: give a fraction above 0 and at most 1, such as 0.05 for 5 %.")
    document = load(scenario, seed, overrides, fmu)
    check_folder(out, scenario)
    checked = check(document)
    name = find_filter(document, checked, estimator)
    found = measure(document, checked, name, progress or (lambda _stage, _share: None))
    assessment = assess(found, window, precision)
    summary = heading("identifiability", document.name, checked.description) | {"estimator": name}
    summary |= assessment.summary | {
        "warnings": found.warnings,
        "units": {"time": "s"} | {signal.name: signal.si_unit for signal in found.parameters + found.sensors},
        "provenance": provenance(seed=checked.seed, fmus=found.fmus),
    }
    summary = plain(summary)
    summary["verdict"] = [statement.text for statement in verdict(summary)]
    result = Identifiability(summary, _table(found), assessment.windows)
    if out is not None:
        page = identifiability_page(summary, (result.sensitivities, result.windows, assessment.arrival))
        tables = {"sensitivities": result.sensitivities, "windows": result.windows}
        write_study(out, summary, page, tables, as_data(checked, document))
    return result
