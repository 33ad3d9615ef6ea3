"""``hxcosim.montecarlo``."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hxcosim.analysis.montecarlo.conduct import Conduct
from hxcosim.analysis.montecarlo.journal import Journal, Record
from hxcosim.analysis.montecarlo.plan import Plan
from hxcosim.analysis.montecarlo.statistics import record_of, summarise, table_of_runs
from hxcosim.api.result import Result, plain, provenance
from hxcosim.api.run import execute, load, run_document
from hxcosim.api.studies import check_folder, heading, write_study
from hxcosim.errors import InputError
from hxcosim.report.montecarlo import montecarlo_page
from hxcosim.scenario.document import Document
from hxcosim.scenario.schema import as_data

RUNS = 20
TIMEOUT = 600.0  # seconds
JOURNAL = "journal.jsonl"


@dataclass(frozen=True)
class MonteCarlo:
    """A study's summary and its table of runs, as in summary.json and runs.csv."""

    summary: dict[str, Any]
    runs: pd.DataFrame
    _plan: Plan

    @property
    def statistics(self) -> pd.DataFrame:
        """Each metric's count, mean, spread and percentiles over all runs, indexed by the metric."""
        return pd.DataFrame.from_dict(self.summary["metrics"], orient="index").rename_axis("metric")

    def repeat(self, number: int, *, out: str | Path | None = None) -> Result:
        """Make one of the runs again, in this process and to the digit, with its time series and its report."""
        return repeat_run(self._plan, number, out)


def _one_run(document: Document) -> Record:
    return record_of(execute(document)[0].summary)


def plan_study(
    scenario: str | Path | Mapping[str, Any],
    seed: int | None,
    overrides: Mapping[str, Any] | None,
    fmu: str | Path | None,
) -> Plan:
    """Return a scenario's plan. A key that the caller sets no longer varies."""
    document = load(scenario, seed, overrides, fmu)
    if isinstance(variants := document.data.get("variants"), dict):
        pinned = {*(overrides or {}), *(("plant.fmu", "plant.model", "plant.file") if fmu else ())}
        document.data["variants"] = {key: variant for key, variant in variants.items() if key not in pinned}
    return Plan(document)


def repeat_run(
    plan: Plan, number: int, out: str | Path | None, progress: Callable[[str, float | None], None] | None = None
) -> Result:
    """Make one run of a study as ``run`` would."""
    if number < 1:
        raise InputError(f"There is no run {number}: runs are counted from 1.")
    check_folder(out)
    return run_document(plan.document_of(plan.run(number)), out, None, progress)


def montecarlo(
    scenario: str | Path | Mapping[str, Any],
    *,
    runs: int = RUNS,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = TIMEOUT,
    fresh: bool = False,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    fmu: str | Path | None = None,
    progress: Callable[[str, float | None], None] | None = None,
) -> MonteCarlo:
    """Repeat a scenario over seeds and over its variants. Runs that fail are named in the summary, and not raised.

    Args:
        scenario: A file, the name of a bundled scenario, or a mapping in the same format.
        runs: The number of seeds, each of which is run with every combination of the listed variants.
        out: The folder for the result files. A study goes on from the runs that an earlier one left there.
        jobs: Runs at a time. Without it, one for each core, or for each thread of the cluster.
        scheduler: The address of a Dask scheduler, whose workers then make the runs.
        timeout: Seconds after which a run is stopped and counted as failed.
        fresh: Make every run again, even if the folder has it.
        seed: The first seed. Without it, the scenario's.
        overrides, fmu, progress: As for ``run``.

    Raises:
        InputError: The scenario has a mistake that no run escapes, or the scheduler cannot be reached.
        SimulationError: The scheduler was lost. The runs so far are kept in ``out``.
        KeyboardInterrupt: After Ctrl-C. The runs so far are kept in ``out``.
    """
    began, report = time.perf_counter(), progress or (lambda _stage, _share: None)
    plan = plan_study(scenario, seed, overrides, fmu)
    check_folder(out, scenario)
    planned = [plan.run(number + 1) for number in range(plan.count(runs))]
    study = Conduct(plan, planned, Journal(None if out is None else Path(out, JOURNAL), fresh), timeout, report)
    try:
        records = study.finish(_one_run, jobs=jobs, scheduler=scheduler)
    except KeyboardInterrupt as interrupt:
        kept = " They are kept, and the same command goes on from there." if out is not None else ""
        interrupt.add_note(f"The study was interrupted after {len(study.records)} of {len(planned)} runs.{kept}")
        raise
    table = table_of_runs(planned, records)
    summary = heading("montecarlo", plan.document.name, plan.scenario.description)
    summary |= summarise(plan.cases, planned, records, table) | {
        "resumed": study.resumed,
        "seconds": time.perf_counter() - began,
        "provenance": provenance(seed=plan.scenario.seed, files={n: sorted(d) for n, d in study.checksums.items()}),
    }
    result = MonteCarlo(plain(summary), table, plan)
    if out is not None:
        report("Writing the results", None)
        tables = {"runs": table, "statistics": result.statistics.reset_index()}
        page = montecarlo_page(result.summary, table)
        write_study(out, result.summary, page, tables, as_data(plan.scenario, plan.document))
    return result
