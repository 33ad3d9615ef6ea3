"""The Kalman filter in a scenario: its model, and what it believes at the start."""

import numpy as np

from hxcosim.arrays import Vector
from hxcosim.cosim.estimators.context import Context, Member
from hxcosim.cosim.models import open_model, parameter, value_for
from hxcosim.errors import InputError, suggest
from hxcosim.estimators.ukf import Prior, UnscentedFilter
from hxcosim.fmi.exchange import ExchangeModel
from hxcosim.scenario.estimators.ukf import FilterState, Ukf
from hxcosim.scenario.quantities import difference

STATE_STD, STATE_WALK = "1 %", "0.001 %"


def make(name: str, settings: Ukf, context: Context) -> Member:
    document, key = context.document, ("estimators", name)
    fixed = {each: entry.value for each, entry in settings.parameters.items() if entry.value is not None}
    model = open_model(document, key, settings, fixed, context.stack, context.progress)
    table, states = model.signals, model.signals.states()
    estimated, beliefs = [], []  # a belief is the mean, the standard deviation and the random walk
    for each, entry in settings.parameters.items():
        if each not in fixed:
            with document.at(*key, "parameters", each):
                signal = parameter(table, each)
                if signal.variability != "tunable" or not signal.is_real:
                    raise InputError("only a tunable Real parameter can be estimated.")
                guess = value_for(signal, entry.guess) if entry.guess is not None else signal.start or 0.0
                spreads = (difference(q, signal.unit, abs(guess)) for q in (entry.std or "10 %", entry.drift or 0))
                beliefs.append((guess, *spreads))
                estimated.append(signal)
    for each in settings.states.keys() - {state.name for state in states}:
        hint = suggest(each, (state.name for state in states))
        raise document.error((*key, "states", each), f"{model.fmu.name} has no such state.{hint}")

    inputs = [signal for signal in table.with_causality("input") if signal.name in context.visible]
    noise = {n: v.std for n, v in context.visible.items() if n in table and table[n].causality != "input"}
    if not noise:
        raise InputError(f"no sensor measures a variable of {model.fmu.name}, so the filter has nothing to learn from.")
    names = [signal.name for signal in table.with_causality("output")] + list(noise)
    names += [signal.name for signal in estimated + states if "[" not in signal.name or signal in estimated]
    names = list(dict.fromkeys(names + list(settings.states) + [each for each in context.wanted if each in table]))
    exchange = ExchangeModel(model.fmu, states, estimated, inputs, [table[each] for each in names])
    context.stack.callback(exchange.close)

    def prior(first_inputs: Vector, time: float) -> Prior:
        guesses = [(signal, belief[0]) for signal, belief in zip(estimated, beliefs, strict=True)]
        rows = []
        for state, start in zip(states, exchange.start(model.parameters + guesses, first_inputs, time), strict=True):
            entry = settings.states.get(state.name, FilterState())
            with document.at(*key, "states", state.name):
                mean = start if entry.guess is None else value_for(state, entry.guess)
                walk = STATE_WALK if entry.process_noise is None else entry.process_noise
                size = max(abs(mean), state.nominal or 1.0)
                rows.append((mean, *(difference(q, state.unit, size) for q in (entry.std or STATE_STD, walk))))
        bounds = np.array([(signal.minimum, signal.maximum) for signal in states + estimated]).T
        return Prior(*np.array(rows + beliefs).T, *bounds)

    estimator = UnscentedFilter(exchange, {s.name: s.start or 0.0 for s in inputs}, names, noise, prior)
    return Member(name, settings.kind, estimator, names, [signal.name for signal in estimated], model.fmu, table)
