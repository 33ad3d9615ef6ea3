"""A scenario's expectations, held against its summary."""

from collections.abc import Iterator, Mapping
from typing import Any

from hxcosim.errors import suggest
from hxcosim.scenario.document import Document
from hxcosim.scenario.expectations import Expectation
from hxcosim.scenario.quantities import difference, level
from hxcosim.units import known_unit

_SPREADS = ("rmse", "sensor_rmse", "bias", "std")


def metrics(summary: Any, key: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], float | None]]:
    """Yield each number of a summary with its keys. A number that could not be computed is None."""
    if isinstance(summary, Mapping | list):
        for name, value in summary.items() if isinstance(summary, Mapping) else enumerate(summary):
            yield from metrics(value, (*key, str(name)))
    elif summary is None or isinstance(summary, int | float):
        yield key, summary


def _unit_of(key: tuple[str, ...], units: Mapping[str, str]) -> str:
    if key[-1] == "seconds":
        return "s"
    return units.get(key[-2], "") if key[-1] in (*_SPREADS, "estimate", "true") and len(key) > 1 else ""


def judge(document: Document, expectations: list[Expectation], summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return each expectation with its value and its outcome. One that cannot be checked has not passed."""
    found = {".".join(key): (key, value) for key, value in metrics(summary)}
    outcomes = []
    for i, expectation in enumerate(expectations):
        key, value = found.get(expectation.metric, (("",), None))
        unit = _unit_of(key, summary["units"])
        outcome: dict[str, Any] = {"metric": expectation.metric, "value": value, "unit": unit, "passed": False}
        if expectation.metric not in found:
            outcome["problem"] = f"The summary has no such number.{suggest(expectation.metric, found)}"
        elif value is None:
            outcome["problem"] = "The run gave no value for it."
        else:
            convert = difference if key[-1] in _SPREADS else level
            bounds = {side: getattr(expectation, side) for side in ("above", "below")}
            try:
                with document.at("expect", i):
                    outcome |= {side: convert(q, known_unit(unit)) for side, q in bounds.items() if q is not None}
            except ValueError as error:  # the run is done, and a slip in a unit must not cost its results
                outcome["problem"] = str(error)
            else:
                outcome["passed"] = outcome.get("above", float("-inf")) < value < outcome.get("below", float("inf"))
        outcomes.append(outcome)
    return outcomes
