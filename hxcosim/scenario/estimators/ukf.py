"""Settings of the Kalman filters."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hxcosim.scenario.document import KeyMistake
from hxcosim.scenario.models import ModelChoice, Setting
from hxcosim.scenario.quantities import Positive, Quantity, Spread
from hxcosim.scenario.section import Section


class FilterParameter(Section):
    """A parameter of the filter's model. A plain value fixes it, and a mapping has it estimated."""

    value: Setting | None = Field(None, description="Fixes the parameter.")
    guess: Quantity | None = Field(None, description="The first estimate. Without this, the model's value.")
    std: Positive | None = Field(None, description="Uncertainty of the guess. Without this, 10 %.")
    drift: Spread | None = Field(None, description="Random walk per root second. Without this, none.")

    @classmethod
    def expand(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"value": data}

    @model_validator(mode="after")
    def _fixed_or_estimated(self) -> Self:
        if self.value is not None and len(self.model_fields_set) > 1:
            raise KeyMistake("value", "a fixed parameter has no other settings. To estimate it, write guess.")
        return self


class FilterState(Section):
    """A state of the filter's model, where the defaults do not suit."""

    guess: Quantity | None = Field(None, description="Without this, the state in which the model starts.")
    std: Positive | None = Field(None, description="Uncertainty of the guess.")
    process_noise: Spread | None = Field(None, description="Random walk per root second.")


class Ukf(ModelChoice):
    """A joint state and parameter filter whose model is an FMU."""

    kind: Literal["ukf"]
    parameters: dict[str, FilterParameter] = {}
    states: dict[str, FilterState] = {}
