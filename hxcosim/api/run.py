"""``hxcosim.run``."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hxcosim.analysis.comparison import compare
from hxcosim.analysis.control import control_scores, control_warnings
from hxcosim.analysis.expectations import judge
from hxcosim.analysis.identifiability.subset import resolve_subsets
from hxcosim.api.result import Result, plain, provenance
from hxcosim.api.studies import check_folder, heading
from hxcosim.cosim import log
from hxcosim.cosim.experiment import Experiment, Simulation, prepare
from hxcosim.cosim.loop import simulate
from hxcosim.errors import SimulationError
from hxcosim.estimators.base import Estimator
from hxcosim.scenario.document import Document, read_document
from hxcosim.scenario.schema import Scenario, as_data, check

if TYPE_CHECKING:
    from hxcosim.cosim.replay import Replay


def load(
    scenario: str | Path | Mapping[str, Any],
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    fmu: str | Path | None = None,
) -> Document:
    """Return a scenario's document with the options that all commands share laid over it."""
    document = read_document(scenario)
    if fmu is not None:
        document.override("plant.fmu", str(Path(fmu).resolve()), "--fmu")
        for key in ("model", "file", "data", "read"):
            document.data["plant"].pop(key, None)
    for key, value in (overrides or {}).items():
        document.override(key, value)
    if seed is not None:
        document.override("seed", seed, "--seed")
    return document


def _cause(experiment: Experiment) -> str | None:
    if isinstance(experiment.failure, KeyboardInterrupt):
        return f"The run was interrupted at {experiment.times[max(experiment.rows - 1, 0)]:g} s."
    return str(experiment.failure) if experiment.failure else None


def _simulated(experiment: Experiment, simulation: Simulation) -> dict[str, Any]:
    """Return the part of the summary that depends on the kind of plant."""
    controllers = {each.name: control_scores(experiment, each) for each in simulation.controllers}
    return {
        "warnings": experiment.warnings + simulation.plant.warnings + control_warnings(controllers),
        "driven": [signal.name for signal in experiment.drive.signals],
        "truth": True,
        "controllers": controllers,
    }


def _replayed(experiment: Experiment, replay: "Replay") -> dict[str, Any]:
    estimated = {name for member in experiment.members for name in member.columns}
    return {
        "warnings": experiment.warnings,
        "driven": [name for name in experiment.given if name not in estimated and name not in experiment.instruments],
        "truth": bool(experiment.truth),
        "controllers": {},
        "data": replay.summary(),
    }


def _result(document: Document, scenario: Scenario, experiment: Experiment) -> Result:
    frame, drive, source = log.timeseries(experiment), experiment.drive, experiment.source
    fmus = experiment.plant_provenance()
    fmus |= {f"estimators.{member.name}": member.fmu.provenance() for member in experiment.members if member.fmu}
    summary = {
        **heading("run", document.name, scenario.description),
        "status": "failed" if experiment.failure else "ok",
        "cause": _cause(experiment),
        "rows": experiment.rows,
        "seconds": experiment.seconds,
        **(_simulated(experiment, source) if isinstance(source, Simulation) else _replayed(experiment, source)),
        "estimators": {member.name: compare(experiment, member, frame) for member in experiment.members},
        "units": log.units(experiment),
        "provenance": provenance(seed=scenario.seed, fmus=fmus),
    }
    summary = plain(summary)
    summary["expectations"] = judge(document, scenario.expect, summary, frame)
    summary["passed"] = not experiment.failure and all(outcome["passed"] for outcome in summary["expectations"])
    data = as_data(scenario, document)
    if not isinstance(source, Simulation):
        data["time"]["step"] = source.log.step
    for member in experiment.members:
        data["estimators"].get(member.name, {}).update(plain(member.filled))
    for signal, start in zip(drive.signals, drive.starts, strict=True):
        if signal.name not in scenario.plant.parameters:
            course = data["inputs"].get(signal.name, {})
            data["inputs"][signal.name] = {"start": bool(start) if signal.type == "Boolean" else start} | course
    return Result(frame, summary, data)


def execute(
    document: Document,
    estimators: Mapping[str, Estimator] | None = None,
    progress: Callable[[str, float | None], None] | None = None,
) -> tuple[Result, BaseException | None]:
    """Run a document, and return the result with the failure that ended the run early, if one did."""
    report = progress or (lambda _stage, _share: None)
    scenario = resolve_subsets(document, check(document), report)
    with ExitStack() as stack:
        experiment = prepare(document, scenario, estimators or {}, stack, report)
        simulate(experiment, report)
        experiment.close_plant()
        return _result(document, scenario, experiment), experiment.failure


def run_document(
    document: Document,
    out: str | Path | None,
    estimators: Mapping[str, Estimator] | None,
    progress: Callable[[str, float | None], None] | None,
) -> Result:
    """Run a document and write its results, and only then raise the failure that ended it."""
    result, failure = execute(document, estimators, progress)
    if out is not None:
        if progress:
            progress("Writing the results", None)
        result.write(out)
    if isinstance(failure, SimulationError):
        failure.result = result
    elif failure:
        failure.add_note(result.summary["cause"] + (f" The rows so far are in {out}." if out is not None else ""))
    if failure:
        raise failure
    return result


def run(
    scenario: str | Path | Mapping[str, Any] = "fouling",
    *,
    out: str | Path | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    fmu: str | Path | None = None,
    estimators: Mapping[str, Estimator] | None = None,
    progress: Callable[[str, float | None], None] | None = None,
) -> Result:
    """Run a scenario, and compare its estimators with the truth.

    Args:
        scenario: A file, the name of a bundled scenario, or a mapping in the same format.
        out: The folder for the result files. Without it, nothing is written.
        seed: Replaces the scenario's seed.
        overrides: Values by dotted key, such as ``{"plant.parameters.U_hot": 280}``. None removes a key.
        fmu: An FMU that replaces the scenario's plant.
        estimators: Your own estimators by name, which run beside the scenario's.
        progress: Called with what is being done, and the share of it that is done or None.

    Raises:
        InputError: The scenario or a model has a mistake. Nothing is written.
        SimulationError: The plant or an estimator failed. The rows so far are written, and are in its ``result``.
        KeyboardInterrupt: After Ctrl-C, once the rows so far are written.
    """
    document = load(scenario, seed, overrides, fmu)
    plant = document.data.get("plant")
    replayed = plant.get("data") if isinstance(plant, dict) else None
    check_folder(out, scenario, document.path(replayed) if isinstance(replayed, str) else None)
    return run_document(document, out, estimators, progress)
