"""A scenario made ready to run: models built, names and units checked, the plant at its start."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from hxcosim.arrays import Vector
from hxcosim.cosim.drive import Drive, plan_drive
from hxcosim.cosim.estimators import make_member
from hxcosim.cosim.estimators.context import Context, Member, Visible
from hxcosim.cosim.models import Model, Progress, open_model
from hxcosim.errors import SimulationError
from hxcosim.estimators.base import Estimator
from hxcosim.fmi.plant import FmuPlant
from hxcosim.fmi.signals import Signal
from hxcosim.scenario.document import Document
from hxcosim.scenario.schema import Scenario, check_estimator_name
from hxcosim.scenario.sensors import Instrument


@dataclass
class Experiment:
    """The parts of a run, and its log. The first ``rows`` entries of each column are filled."""

    times: Vector
    model: Model
    drive: Drive
    plant: FmuPlant
    truth: dict[str, Vector]
    observed: list[Signal] = field(default_factory=list)
    instruments: dict[str, Instrument] = field(default_factory=dict)
    measured: dict[str, Vector] = field(default_factory=dict)
    members: list[Member] = field(default_factory=list)
    rows: int = 0
    seconds: float = 0.0  # in the loop, without the estimators' share
    failure: BaseException | None = None

    def watch(self, signals: list[Signal]) -> None:
        """Log these true values too."""
        self.observed += [signal for signal in signals if signal.name not in self.truth]
        for signal, value in zip(self.observed, self.plant.watch(self.observed), strict=True):
            self.truth.setdefault(signal.name, np.full(len(self.times), np.nan))[0] = value

    def has_counterpart(self, member: Member, name: str) -> bool:
        """Return whether an estimate's name means the same in the plant. Cell 3 of 5 is not cell 3 of 20."""
        table = self.model.signals
        return name in table and (member.signals is None or member.signals.array_size(name) == table.array_size(name))


def _observed(document: Document, scenario: Scenario, model: Model) -> list[Signal]:
    """Return what is read from the plant: its outputs, and what is sensed or recorded."""
    table = model.signals
    names = [signal.name for signal in table.with_causality("output")] + list(scenario.plant.signals)
    for key, name in [(("sensors", n), n) for n in scenario.sensors] + [
        (("record", i), n) for i, n in enumerate(scenario.record)
    ]:
        with document.at(*key):
            names.append(table[name].name)
    return [table[name] for name in dict.fromkeys(names)]


def prepare(
    document: Document, scenario: Scenario, own: Mapping[str, Estimator], stack: ExitStack, progress: Progress
) -> Experiment:
    """Return the experiment, whose resources stay open until ``stack`` closes. ``own`` are further estimators.

    A mistake in the scenario raises an input error. A plant that cannot start is the experiment's failure.
    """
    times = scenario.time.grid()
    model = open_model(document, ("plant",), scenario.plant, scenario.plant.parameters, stack, progress)
    drive = plan_drive(document, scenario, model, times)
    observed = _observed(document, scenario, model)
    with document.at("plant"):
        plant = model.plant(drive.signals)
    stack.callback(plant.close)
    truth = {signal.name: drive.values[:, i] for i, signal in enumerate(drive.signals)}
    experiment = Experiment(times, model, drive, plant, truth)
    try:
        plant.start(model.parameters, drive.values[0])
        experiment.watch(observed)
        _add_estimators(experiment, _add_sensors(experiment, document, scenario, stack, progress), scenario, own)
    except SimulationError as error:
        experiment.failure = error
    return experiment


def _add_sensors(
    experiment: Experiment, document: Document, scenario: Scenario, stack: ExitStack, progress: Progress
) -> Context:
    """Fit the sensors, and return what estimators may know."""
    model, drive, times, truth = experiment.model, experiment.drive, experiment.times, experiment.truth
    visible = {s.name: Visible(s.unit, 0.0, True) for s in drive.signals if s.causality == "input"}
    for name, sensor in scenario.sensors.items():
        signal = model.signals[name]
        held = signal in drive.signals
        instrument = Instrument(document, name, sensor, times, scenario.seed, signal.unit, truth[name][0], held)
        experiment.instruments[name], experiment.measured[name] = instrument, np.full(len(times), np.nan)
        visible[name] = Visible(signal.unit, instrument.std, signal.causality == "input")
    return Context(document, times, visible, scenario.record, stack, progress)


def _add_estimators(experiment: Experiment, context: Context, scenario: Scenario, own: Mapping[str, Estimator]) -> None:
    document = context.document
    experiment.members = [make_member(name, settings, context) for name, settings in scenario.estimators.items()]
    for name, estimator in own.items():
        with document.at("estimators"):
            check_estimator_name(name)
        if name in scenario.estimators:
            raise document.error(("estimators", name), "an estimator of this name is passed to run as well.")
        experiment.members.append(Member(name, "python", estimator))
    names = [name for m in experiment.members for name in m.estimates if experiment.has_counterpart(m, name)]
    experiment.watch([experiment.model.signals[name] for name in dict.fromkeys(names)])
