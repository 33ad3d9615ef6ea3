"""``hxcosim.validate``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hxcosim.analysis.validation.audit import run_audit
from hxcosim.api.result import plain, provenance
from hxcosim.api.run import load
from hxcosim.api.studies import check_folder, heading, write_study
from hxcosim.report.validation import validation_page
from hxcosim.scenario.schema import as_data, check

_FIGURE = ["case", "value", "unit", "low", "high"]


@dataclass(frozen=True)
class Validation:
    """An audit of a plant, as in summary.json, findings.csv and steady_states.csv. A share is a fraction."""

    summary: dict[str, Any]
    steady_states: pd.DataFrame

    @property
    def passed(self) -> bool:
        """Whether the plant ran and no check failed. Some may not have been made."""
        return self.summary["passed"]

    @property
    def checks(self) -> pd.DataFrame:
        """Each check's result and its worst finding, indexed by its name."""
        rows = self.summary["checks"]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="check"), ["result", *_FIGURE, "note"])

    @property
    def findings(self) -> pd.DataFrame:
        """Every figure of every check, with its bounds."""
        rows = [{"check": name} | row for name, each in self.summary["checks"].items() for row in each["findings"]]
        return pd.DataFrame(rows, columns=["check", *_FIGURE, "passed"])


def _bundled_plant(scenario: str | Path | Mapping[str, Any]) -> str | None:
    plant = load(scenario).data.get("plant")
    named = plant.get("model") if isinstance(plant, dict) and not plant.get("file") else None
    return named if isinstance(named, str) else None


def validate(
    scenario: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    fmu: str | Path | None = None,
    progress: Callable[[str, float | None], None] | None = None,
) -> Validation:
    """Check a scenario's plant against physics, against itself, and against a reference.

    A failed check raises nothing: ask the result whether it ``passed``.

    Args:
        scenario, out, seed, overrides, fmu, progress: As for ``run``.

    Raises:
        InputError: The scenario, a model or the reference has a mistake. Nothing is written.
        SimulationError: The plant or the reference failed. The checks so far are written, and are in its ``result``.
    """
    document = load(scenario, seed, overrides, fmu)
    check_folder(out, scenario)
    checked = check(document)
    replaced = _bundled_plant(scenario) if fmu is not None else None
    audit = run_audit(document, checked, replaced, progress or (lambda _stage, _share: None))
    results = {name: each.result for name, each in audit.checks.items()}
    units = {signal.name: signal.si_unit for signal in audit.bench.driven + audit.bench.observed}
    summary = heading("validate", document.name, checked.description) | {
        "status": "failed" if audit.failure else "ok",
        "cause": str(audit.failure) if audit.failure else None,
        "passed": not audit.failure and "failed" not in results.values(),
        "failed": [name for name, result in results.items() if result == "failed"],
        "not_made": [name for name, result in results.items() if result == "not made"],
        "checks": {name: each.summary() for name, each in audit.checks.items()},
        "assumptions": audit.exchanger.assumptions,
        "warnings": audit.warnings,
        "units": units,
        "provenance": provenance(seed=checked.seed, **audit.provenance),
    }
    rows = [{"case": hold.name, "settled": hold.settled} | hold.end for hold in audit.holds]
    states = pd.DataFrame(rows, columns=["case", "settled", *units])
    result = Validation(plain(summary), states.set_index("case"))
    if out is not None:
        page = validation_page(result.summary, {name: each.curves for name, each in audit.checks.items()})
        tables = {"findings": result.findings, "steady_states": states}
        write_study(out, result.summary, page, tables, as_data(checked, document))
    if audit.failure:
        audit.failure.result = result
        raise audit.failure
    return result
