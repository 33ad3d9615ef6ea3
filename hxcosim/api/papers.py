"""``hxcosim.papers``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from hxcosim.analysis import papers as study
from hxcosim.api.identifiability import identifiability
from hxcosim.api.montecarlo import RUNS, montecarlo
from hxcosim.api.result import plain, provenance
from hxcosim.api.studies import check_folder, heading, write_study
from hxcosim.paths import SCENARIOS
from hxcosim.report.papers import comparison, papers_page


@dataclass(frozen=True)
class Papers:
    """Our figures beside the papers': as numbers in the summary, and as the text of comparison.csv."""

    summary: dict[str, Any]
    comparison: pd.DataFrame


def papers(
    *,
    runs: int = RUNS,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[str, float | None], None] | None = None,
) -> Papers:
    """Repeat the experiments of Tassanbayev et al. (2025) at their flow and at the bundled plants' default flow.

    The arguments are those of ``montecarlo``, and ``runs`` counts for each case. Each study's own results go to a
    folder inside ``out``.
    """
    check_folder(out)
    flows: dict[str, dict[str, Any]] = {}
    failures = []
    for flow, name in study.SCENARIOS.items():

        def shared(part: str, name: str = name) -> dict[str, Any]:
            def report(stage: str, share: float | None) -> None:
                if progress and share is not None:
                    progress(f"{name}, {part}: {stage}", share)

            return {"out": out and Path(out, name, part), "seed": seed, "progress": report}

        file = SCENARIOS / f"{name}.yaml"
        cases: dict[str, Any] = {}
        for part, (key, values) in study.STUDIES.items():
            listed = {**(overrides or {}), f'variants."{key}"': list(values.values())}
            made = montecarlo(
                file, runs=runs, jobs=jobs, scheduler=scheduler, fresh=fresh, overrides=listed, **shared(part)
            )
            failures += [{"study": f"{name}/{part}"} | failure for failure in made.summary["failures"]]
            cases |= {case: study.case_figures(made.runs[made.runs["case"] == i]) for i, case in enumerate(values, 1)}
        found = identifiability(file, overrides=overrides, **shared("identifiability"))
        flows[flow] = {"scenario": name, "cases": cases, "passed": study.meets_targets(cases)}
        flows[flow] |= study.selection_figures(found.summary, found.sensitivities)
    description = (
        f"Our figures beside those of {study.PUBLISHED['source']}. CounterFlow stands in for their Unisim plant."
    )
    summary = heading("papers", "papers", description) | {
        "status": "failed" if failures else "ok",
        "passed": not failures and all(flow["passed"] for flow in flows.values()),
        "runs": sum(case["runs"] for flow in flows.values() for case in flow["cases"].values()),
        "failed": len(failures),
        "failures": failures,
        "targets": study.TARGETS,
        "published": study.PUBLISHED,
        "flows": flows,
        "units": found.summary["units"] | {"pressure": "Pa", "temperature": "K"},
        "provenance": provenance(seed=made.summary["provenance"]["seed"], files=made.summary["provenance"]["files"]),
    }
    summary = plain(summary)
    result = Papers(summary, comparison(summary))
    if out is not None:
        write_study(out, summary, papers_page(summary), {"comparison": result.comparison})
    return result
