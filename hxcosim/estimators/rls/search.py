"""The choice of structure and form, and of the orders that go with them, by how well a model simulates."""

from dataclasses import replace

import numpy as np

from hxcosim.arrays import Matrix
from hxcosim.estimators.rls.batch import EXACT, errors_and_gradients, refine
from hxcosim.estimators.rls.model import EQUATION_ERROR, OUTPUT_ERROR, Model, Orders
from hxcosim.estimators.rls.orders import Wishes, bridged, descend, is_sparse, neighbours
from hxcosim.estimators.rls.regression import Regression

_TRIAL_STEPS = 15  # of Gauss-Newton for each candidate; the winner gets more
_CLEAR_GAIN = 4  # in penalties of one coefficient, by which output error must beat the papers' form


def fit_afresh(orders: Orders, signals: Matrix, steps: int = 60) -> tuple[Model, float]:
    """Return a model of these orders with its mean square error, found from the regression that is nearest to it."""
    plain = Orders(orders.na, orders.nb, orders.delay, orders.degree, generalized=orders.generalized)
    regression = Regression(plain, signals.shape[1] - 1, 1.0)
    regression.run(bridged(signals) if is_sparse(signals, max(orders.na, orders.nb)) else signals)
    return refine(regression.model.resized(orders), signals, steps)


class Search:
    """Scores fits by BIC, in which errors that resemble their neighbours count as fewer rows."""

    def __init__(self, signals: Matrix, wishes: Wishes, pilot: Orders) -> None:
        self._signals, self._wishes = signals, wishes
        self._pilot = replace(pilot, generalized=wishes.structure == "generalized").tidied()
        self._spans, self._inputs = wishes.spans(len(signals)), signals.shape[1] - 1
        self._fits: dict[Orders, tuple[Model, float]] = {}
        self._leaders: dict[str, Orders] = {}
        self._penalties: dict[str, float] = {}

    def _calibrate(self, model: Model) -> None:
        """Set what a coefficient must gain in this form, from the correlation time of the model's errors."""
        errors = errors_and_gradients(model, self._signals)[0]
        rows, power = max(len(errors), 2), errors @ errors
        lags = range(1, min(len(errors) // 10, 100) if power > EXACT * rows else 0)
        correlation_time = 1 + 2 * sum((errors[lag:] @ errors[:-lag] / power) ** 2 for lag in lags)
        self._penalties[model.orders.form] = np.log(rows) * correlation_time / rows

    def _criterion(self, orders: Orders, loss: float) -> float:
        if not np.isfinite(loss) or orders.count(self._inputs) * 2 > len(self._signals):
            return np.inf
        return float(np.log(max(loss, EXACT)) + self._penalties[orders.form] * orders.count(self._inputs))

    def _score(self, orders: Orders) -> float:
        if orders not in self._fits:
            leader = self._fits[self._leaders[orders.form]][0]
            fits = [refine(leader.resized(orders), self._signals, _TRIAL_STEPS)]
            if orders.na < leader.orders.na or orders.nb < leader.orders.nb or orders.delay != leader.orders.delay:
                fits.append(fit_afresh(orders, self._signals, _TRIAL_STEPS))  # a cut model may be far from any good one
            self._fits[orders] = min(fits, key=lambda fit: fit[1])
        return self._criterion(orders, self._fits[orders][1])

    def _moves(self, orders: Orders) -> list[Orders]:
        self._leaders[orders.form] = orders
        self._fits[orders] = refine(self._fits[orders][0], self._signals)
        moves = list(neighbours(orders, self._spans, (1, 3)))
        if orders.form == OUTPUT_ERROR:
            moves += [replace(o, inverse=not o.inverse) for o in (orders, *moves) if self._may_turn(orders, o)]
            if self._wishes.structure is None:
                moves.append(replace(orders, generalized=not orders.generalized))
        generalized = self._wishes.structure == "generalized"
        return [replace(move, generalized=move.generalized or generalized).tidied() for move in moves]

    @staticmethod
    def _may_turn(leader: Orders, orders: Orders) -> bool:
        """Return whether the output's polynomial is worth trying the other way round as well."""
        return orders.output_degree > 1 and (orders == leader or orders.output_degree > leader.output_degree)

    def _best(self, form: str) -> Model:
        first = replace(self._pilot, output_degree=self._spans["output_degree"][0], form=form)
        # Noise on the output drives the regression to many lags, which the output error does not need.
        few = {key: min(getattr(first, key), max(2, self._spans[key][0])) for key in ("na", "nb")}
        starts = [first, replace(first, **few)] if form == OUTPUT_ERROR else [first]
        if first.degree > 1 and 1 in self._spans["degree"] and len(self._spans["output_degree"]) > 1:
            bend = min(self._spans["output_degree"][1:], key=lambda degree: abs(degree - 3))
            starts += [replace(start, degree=1, output_degree=bend) for start in starts]
        starts = [start.tidied() for start in starts]
        self._fits |= {start: fit_afresh(start, self._signals) for start in dict.fromkeys(starts)}
        self._calibrate(min((self._fits[start] for start in starts), key=lambda fit: fit[1])[0])
        return self._fits[descend(min(starts, key=self._score), self._score, self._moves)][0]

    def best(self, forms: tuple[str, ...]) -> Model:
        """Return the best model in one of these forms."""
        if forms == (OUTPUT_ERROR,):
            return self._best(OUTPUT_ERROR)
        bends = self._spans["output_degree"][-1] > 1
        plain = self._best(EQUATION_ERROR) if bends else fit_afresh(self._pilot, self._signals)[0]
        if OUTPUT_ERROR not in forms:
            return plain
        simulating = self._best(OUTPUT_ERROR)
        simulated = replace(plain, orders=replace(plain.orders, form=OUTPUT_ERROR))
        errors = errors_and_gradients(simulated, self._signals)[0]
        score = self._criterion(simulated.orders, float(np.mean(errors**2)) if len(errors) else np.inf)
        margin = _CLEAR_GAIN * self._penalties[OUTPUT_ERROR]
        return simulating if self._score(simulating.orders) + margin < score else plain
