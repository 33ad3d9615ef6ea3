"""The runs of a study as a table, and the statistics of their metrics."""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hxcosim.analysis.expectations import metrics
from hxcosim.analysis.montecarlo.journal import Record
from hxcosim.analysis.montecarlo.plan import Run

PERCENTILES = (5, 25, 50, 75, 95)
_NO_RESULTS = ("format", "provenance", "expectations", "passed")


def record_of(summary: Mapping[str, Any]) -> Record:
    """Return what a study keeps of a run's summary. Timings are left out, as they alone differ between machines."""
    if summary["status"] != "ok":
        return Record("error", summary["cause"])
    found = {
        ".".join(key): None if value is None else float(value)
        for key, value in metrics(summary)
        if key[0] not in (*_NO_RESULTS, "cause") and not key[-1].endswith("seconds")
    }
    warnings = list(summary["warnings"])
    for name, estimator in summary["estimators"].items():
        warnings += [f"{name}: {warning}" for warning in estimator["warnings"]]
        for parameter, final in estimator["parameters"].items():
            if final["estimate"] is not None and final["true"] is not None:
                found[f"estimators.{name}.parameters.{parameter}.error"] = final["estimate"] - final["true"]
    missed = [each["check"] for each in summary["expectations"] if not each["passed"]]
    return Record("ok", "", found, missed, warnings, summary["units"])


def as_text(value: Any) -> str:
    """Return a variant's value as ``--set`` would take it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def table_of_runs(runs: list[Run], records: list[Record]) -> pd.DataFrame:
    """Return a row for each run, failed or not: who it is, how it ended, its variants, and its metrics."""
    heads = [
        {"run": run.number, "case": run.case, "seed": run.seed, "status": record.status, "cause": record.cause}
        | {"missed": ", ".join(record.missed), "warnings": len(record.warnings)}
        | {f"variants.{key}": v if type(v) in (int, float) else as_text(v) for key, v in run.values.items()}
        for run, record in zip(runs, records, strict=True)
    ]
    names = list(dict.fromkeys(name for record in records for name in record.metrics))
    values = np.array([[record.metrics.get(name) for name in names] for record in records], dtype=float)
    return pd.concat([pd.DataFrame(heads), pd.DataFrame(values, columns=names)], axis=1)


def _describe(values: np.ndarray) -> dict[str, Any]:
    values = values[~np.isnan(values)]
    names = ["mean", "std", "min", *(f"p{percent}" for percent in PERCENTILES), "max"]
    if not values.size:
        return {"count": 0} | dict.fromkeys(names)
    shifted = values - values[0]  # so that a constant has no spread at all
    spread = shifted.std(ddof=1) if values.size > 1 else None
    numbers = [values[0] + shifted.mean(), spread, *np.percentile(values, [0, *PERCENTILES, 100])]
    return {"count": values.size} | dict(zip(names, numbers, strict=True))


def statistics(table: pd.DataFrame, names: list[str]) -> dict[str, dict[str, Any]]:
    """Return each metric's statistics over the runs that have it. ``count`` says how many those are."""
    return {name: _describe(values) for name, values in zip(names, table[names].to_numpy().T, strict=True)}


def summarise(
    cases: list[dict[str, Any]], runs: list[Run], records: list[Record], table: pd.DataFrame
) -> dict[str, Any]:
    """Return the study's part of summary.json."""
    names = list(dict.fromkeys(name for record in records for name in record.metrics))
    pairs = list(zip(runs, records, strict=True))
    failures = [
        {"run": run.number, "seed": run.seed, "values": run.values, "kind": record.status, "cause": record.cause}
        for run, record in pairs
        if record.status != "ok"
    ]
    missed: dict[str, list[int]] = {}
    for run, record in pairs:
        for metric in dict.fromkeys(record.missed):
            missed.setdefault(metric, []).append(run.number)
    warned = Counter(warning for record in records for warning in dict.fromkeys(record.warnings))
    return {
        "status": "failed" if failures else "ok",
        "passed": not failures and not missed,
        "runs": len(runs),
        "finished": len(runs) - len(failures),
        "failed": len(failures),
        "failures": failures,
        "missed": missed,
        "warned": sum(bool(record.warnings) for record in records),
        "warnings": [{"text": text, "runs": count} for text, count in warned.most_common(10)],
        "metrics": statistics(table, names),
        "cases": [
            {"case": case, "values": values, "runs": len(rows), "failed": int((rows["status"] != "ok").sum())}
            | {"metrics": statistics(rows, names)}
            for values, (case, rows) in zip(cases, table.groupby("case") if len(cases) > 1 else [], strict=False)
        ],
        "units": {name: unit for record in records for name, unit in record.units.items()},
    }
