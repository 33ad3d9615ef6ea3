"""Recursive least squares in a scenario."""

from hxcosim.cosim.estimators.context import Context, Member
from hxcosim.estimators.rls import RecursiveLeastSquares
from hxcosim.scenario.estimators.rls import Rls


def make(name: str, settings: Rls, context: Context) -> Member:
    context.require(("estimators", name, "input"), settings.input)
    context.require(("estimators", name, "output"), [settings.output])
    degree = settings.degree if settings.structure == "hammerstein" else 1
    orders = settings.na, settings.nb, settings.delay, degree
    return Member(name, "rls", RecursiveLeastSquares(settings.input, settings.output, *orders, settings.forgetting))
