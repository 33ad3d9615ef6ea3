"""What a scenario expects of its own results."""

from typing import Self

from pydantic import Field, model_validator

from hxcosim.errors import InputError
from hxcosim.scenario.quantities import Quantity
from hxcosim.scenario.section import Section


class Expectation(Section):
    """Bounds on a number in summary.json."""

    metric: str = Field(description="The number's keys joined by dots, such as estimators.ukf.signals.UA.rmse.")
    below: Quantity | None = None
    above: Quantity | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.below is None and self.above is None:
            raise InputError("this needs below, above or both.")
        return self
