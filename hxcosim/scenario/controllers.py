"""Settings of the controllers that act on the plant."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from hxcosim.errors import InputError
from hxcosim.scenario.changes import Input
from hxcosim.scenario.quantities import Period, Quantity, split
from hxcosim.scenario.section import Section
from hxcosim.scenario.timing import Window


def _not_zero(gain: Any) -> Any:
    if split(gain)[0] == 0:
        raise InputError("this cannot be zero. To switch the controller off, give it an empty list as active.")
    return gain


def _windows(value: Any) -> Any:
    return [value] if isinstance(value, dict) else value


class Pi(Section):
    """A PI controller. What it works out is added to the course that the scenario gives its output."""

    kind: Literal["pi"] = "pi"
    measurement: str = Field(description="A signal under sensors.")
    output: str = Field(description="An input of the plant, or another controller, whose setpoint it then moves.")
    setpoint: Input = Field(Input.model_validate({}), description="Without a start, the first reading.")
    gain: Annotated[Quantity, AfterValidator(_not_zero)] = Field(
        description="Output per error. It is negative if a higher output lowers the measurement."
    )
    integral_time: Period | None = Field(None, description="Without this, there is no integral action.")
    min: Quantity | None = Field(None, description="The lowest output. Without this, the model's own bound.")
    max: Quantity | None = Field(None, description="The highest output. Without this, the model's own bound.")
    active: Annotated[list[Window], BeforeValidator(_windows)] | None = Field(
        None, description="When it is in automatic. Without this, always."
    )
