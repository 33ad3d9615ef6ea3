"""What a run returns, and its files."""

import json
import math
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hxcosim import __version__
from hxcosim.files import write_files
from hxcosim.logs.writing import csv_text
from hxcosim.report.html import render
from hxcosim.report.page import Page, Statement
from hxcosim.report.run import run_page
from hxcosim.scenario.schema import as_yaml

SUMMARY_FORMAT = 1


def plain(value: Any) -> Any:
    """Return a value as strict JSON can hold it: no NumPy types, and None for what is not finite."""
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, bool | int | float) else str(value)


def provenance(**more: Any) -> dict[str, Any]:
    """Return when and with what a summary was made."""
    packages = ("FMPy", "numpy", "scipy", "numba", "pandas", "rumoca", "casadi")
    versions = {"hxcosim": __version__, "python": platform.python_version()} | {
        p: metadata.version(p) for p in packages
    }
    return {"created": datetime.now(UTC).isoformat(timespec="seconds"), "versions": versions, **more}


def summary_text(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


@dataclass(frozen=True)
class Result:
    """A run's log, its summary and its scenario, as in timeseries.csv, summary.json and scenario.yaml."""

    timeseries: pd.DataFrame
    summary: dict[str, Any]
    scenario: dict[str, Any]

    @property
    def comparison(self) -> pd.DataFrame:
        """Each estimate's scores against the truth, indexed by estimator and signal."""
        rows = [
            {"estimator": name, "signal": signal, "unit": self.summary["units"].get(signal, ""), **scores}
            for name, estimator in self.summary["estimators"].items()
            for signal, scores in estimator["signals"].items()
        ]
        columns = ["estimator", "signal", "unit", "rmse", "bias", "rows", "sensor_rmse", "coverage"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])

    def write(self, folder: str | Path) -> None:
        """Write the four result files. Earlier ones are replaced only once all the new ones are complete."""
        folder = Path(folder)
        page = Page(self.summary["name"], "", Statement("This report could not be drawn.", "bad"), [], [])
        try:
            page = run_page(self.summary, self.timeseries)
        finally:  # a fault in a plot must not cost the rows
            write_files(
                {
                    folder / "timeseries.csv": csv_text(self.timeseries),
                    folder / "scenario.yaml": as_yaml(self.scenario, folder),
                    folder / "report.html": render(page),
                    folder / "summary.json": summary_text(self.summary),
                }
            )
