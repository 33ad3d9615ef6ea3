"""The choice of structure and form, and of the orders that go with them, by how well a model simulates."""

from dataclasses import replace

import numpy as np

from hxcosim.arrays import Matrix
from hxcosim.estimators.rls.batch import EXACT, errors_and_gradients, refine, stabilised
from hxcosim.estimators.rls.model import EQUATION_ERROR, OUTPUT_ERROR, Model, Orders
from hxcosim.estimators.rls.orders import Wishes, bridged, descend, is_sparse, neighbours
from hxcosim.estimators.rls.recursion import free_run
from hxcosim.estimators.rls.regression import Regression

_CLEAR_GAIN = 4  # in penalties of one coefficient, by which a riskier model must beat a safer one


def _regressed(orders: Orders, signals: Matrix) -> Model:
    """Return the model of these orders that least squares gives, with a straight line at its output."""
    plain = Orders(orders.na, orders.nb, orders.delay, orders.degree, generalized=orders.generalized)
    regression = Regression(plain, signals.shape[1] - 1, 1.0)
    regression.run(bridged(signals) if is_sparse(signals, max(orders.na, orders.nb)) else signals)
    return regression.model.resized(orders)


def _imitation(model: Model, orders: Orders, signals: Matrix) -> Model:
    """Return a start with other orders. Cutting lags off would spoil the model, so fewer are fitted to its free run."""
    own, nearest = model.orders, model.resized(orders)
    if orders.na >= own.na and orders.delay <= own.delay and orders.delay + orders.nb >= own.delay + own.nb:
        return nearest
    filled = bridged(signals)
    filled[:, -1] = free_run(stabilised(model.resized(replace(own, output_degree=1))), filled, 0)
    linear = _regressed(orders, filled)
    return Model.of(orders, linear.a, linear.products, linear.constant, nearest.g)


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

    def _criterion(self, model: Model, loss: float) -> float:
        orders = model.orders
        # A further block counts as one more coefficient, and the last factor is that of the corrected AIC.
        count = orders.count(self._inputs) + (orders.degree > 1) + (orders.output_degree > 1) + orders.generalized
        # A mode too slow to die out within the rows can mimic any drift in them, so it must gain more.
        count += _CLEAR_GAIN * (model.pole_radius > 1 - 10 / len(self._signals))
        spare = np.isfinite(self._signals[:, -1]).sum() - orders.na - orders.nb - orders.delay
        if not np.isfinite(loss) or spare <= count + 1:
            return np.inf
        return float(np.log(max(loss, EXACT)) + self._penalties[orders.form] * count * spare / (spare - count - 1))

    def _score(self, orders: Orders) -> float:
        if orders not in self._fits:
            leader = self._fits[self._leaders[orders.form]][0]
            self._fits[orders] = refine(_imitation(leader, orders, self._signals), self._signals, rough=True)
        return self._criterion(*self._fits[orders])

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

    def _best(self, form: str) -> tuple[Model, float]:
        first = replace(self._pilot, output_degree=self._spans["output_degree"][0], form=form)
        # Noise on the output drives the regression to many lags, which the output error does not need.
        few = {key: min(getattr(first, key), max(2, self._spans[key][0])) for key in ("na", "nb")}
        starts = [first, replace(first, **few)] if form == OUTPUT_ERROR else [first]
        if first.degree > 1 and 1 in self._spans["degree"] and len(self._spans["output_degree"]) > 1:
            bend = min(self._spans["output_degree"][1:], key=lambda degree: abs(degree - 3))
            starts += [replace(start, degree=1, output_degree=bend) for start in starts]
        starts = [start.tidied() for start in starts]
        self._fits |= {
            start: refine(_regressed(start, self._signals), self._signals) for start in dict.fromkeys(starts)
        }
        self._calibrate(min((self._fits[start] for start in starts), key=lambda fit: fit[1])[0])
        return self._fits[descend(min(starts, key=self._score), self._score, self._moves)]

    def best(self, forms: tuple[str, ...]) -> Model:
        """Return the best model in one of these forms."""
        if forms == (OUTPUT_ERROR,):
            return self._best(OUTPUT_ERROR)[0]
        if self._spans["output_degree"][-1] > 1:
            plain, loss = self._best(EQUATION_ERROR)
        else:
            plain, loss = refine(_regressed(self._pilot, self._signals), self._signals)
        if OUTPUT_ERROR not in forms or loss < EXACT:
            return plain
        simulating = self._best(OUTPUT_ERROR)[0]
        simulated = replace(plain, orders=replace(plain.orders, form=OUTPUT_ERROR))
        errors = errors_and_gradients(simulated, self._signals)[0]
        score = self._criterion(simulated, float(np.mean(errors**2)) if len(errors) else np.inf)
        margin = _CLEAR_GAIN * self._penalties[OUTPUT_ERROR]
        return simulating if self._score(simulating.orders) + margin < score else plain
