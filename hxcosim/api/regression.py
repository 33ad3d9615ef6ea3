"""``hxcosim.regression``."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from hxcosim.analysis.regression.comparing import Miss
from hxcosim.analysis.regression.suite import Case, find_cases, judge_case
from hxcosim.api.result import SUMMARY_FORMAT, plain, provenance, summary_text
from hxcosim.api.run import execute, load
from hxcosim.errors import InputError
from hxcosim.files import check_writable, write_files
from hxcosim.parallel.runner import run_all
from hxcosim.paths import SCENARIOS
from hxcosim.report import regression as report
from hxcosim.report.html import render
from hxcosim.scenario.document import Document

_FIELDS = ("kind", "subject", "unit", "time", "size", "size_at", "tolerance")


@dataclass(frozen=True)
class SuiteResult:
    """The outcome of a regression run. ``summary`` is summary.json."""

    summary: dict[str, Any]
    _cases: list[Case] = field(repr=False)

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])

    @property
    def failures(self) -> pd.DataFrame:
        """One row for each miss, with its scenario, its subject, the first time, the size and the message."""
        rows = [
            {"scenario": name, **miss} for name, each in self.summary["scenarios"].items() for miss in each["misses"]
        ]
        return pd.DataFrame(rows, columns=["scenario", *_FIELDS, "message"])


def run_one(document: Document) -> tuple[dict[str, Any], pd.DataFrame]:
    result, _ = execute(document)
    return result.summary, result.timeseries


def _summary(cases: list[Case], interrupted: bool) -> dict[str, Any]:
    def listed(misses: list[Miss]) -> list[dict[str, Any]]:
        return [{name: getattr(miss, name) for name in _FIELDS} | {"message": report.sentence(miss)} for miss in misses]

    passed = not any(case.misses for case in cases)
    scenarios = {
        case.name: {"file": case.path.as_posix(), "verdict": case.verdict, "seconds": case.seconds}
        | {"misses": listed(case.misses), "changes": listed(case.changes)}
        for case in cases
    }
    head = {"format": SUMMARY_FORMAT, "command": "test", "status": "ok" if passed else "failed", "passed": passed}
    cause = "The suite was interrupted." if interrupted else None
    units = {miss.subject: miss.unit for case in cases for miss in case.misses if miss.unit}
    return plain(head | {"cause": cause, "scenarios": scenarios, "units": units, "provenance": provenance()})


def regression(
    paths: str | Path | Sequence[str | Path] = (),
    *,
    bundled: bool = False,
    update: bool = False,
    out: str | Path | None = None,
    junit: str | Path | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    fmu: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = 3600,
    progress: Callable[[str, float | None], None] | None = None,
) -> SuiteResult:
    """Run scenarios, and hold each against its expectations and its baseline.

    Args:
        paths: Files, folders and names of bundled scenarios. Without any, the folder ``scenarios`` or else this one.
        bundled: Add the whole bundled library.
        update: Record the baselines that are missing or no longer hold.
        out: The folder for summary.json and report.html. Without it, they are not written.
        junit: A file for the outcome as JUnit XML.
        seed, overrides, fmu: As for ``run``, in every scenario.
        jobs: Runs at a time. Without it, one for each core.
        scheduler: The address of a Dask scheduler.
        timeout: Seconds after which one run is ended and fails.
        progress: Called with what is being done, and the share of it that is done or None.

    Raises:
        InputError: A path does not exist, or a folder holds no scenario. A mistake in a scenario fails that one only.
    """
    places = ([paths] if isinstance(paths, str | Path) else list(paths)) + ([SCENARIOS] if bundled else [])
    cases = find_cases(places or ["scenarios" if Path("scenarios").is_dir() else "."])
    for folder in (out, junit and Path(junit).parent):
        if folder is not None:
            check_writable(Path(folder))
    loaded, interrupted = [], False
    for case in cases:
        try:
            loaded.append((case, load(case.path, seed, overrides, fmu)))
            case.misses = [Miss("run", "The run", "was not made, as the suite was interrupted")]
        except InputError as error:
            case.misses = [Miss("scenario", "", str(error).rstrip("."))]
    documents = (document for _, document in loaded)
    outcomes = run_all(run_one, documents, jobs=jobs, scheduler=scheduler, timeout=timeout, progress=progress)
    try:
        with contextlib.closing(outcomes):
            for done, (index, outcome) in enumerate(outcomes, 1):
                case, document = loaded[index]
                case.seconds = outcome.seconds
                if outcome.failure:
                    case.misses = [
                        Miss("scenario" if outcome.failure == "input" else "run", "", outcome.cause.rstrip("."))
                    ]
                else:
                    judge_case(case, document, outcome.value[0], outcome.value[1], update)
                if progress:
                    progress("Testing", done / len(loaded))
    except KeyboardInterrupt:
        interrupted = True
    summary = _summary(cases, interrupted)
    files = {Path(junit): report.junit(cases)} if junit is not None else {}
    if out is not None:
        files[Path(out, "report.html")] = render(report.suite_page(summary, cases))
        files[Path(out, "summary.json")] = summary_text(summary)
    write_files(files)
    if interrupted:
        raise KeyboardInterrupt
    return SuiteResult(summary, cases)
