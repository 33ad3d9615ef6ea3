"""Settings of recursive least squares."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt

from hxcosim.scenario.quantities import Fraction
from hxcosim.scenario.section import Names, Section


class Rls(Section):
    """An input-output model that is updated with every row, and predicts one step ahead."""

    kind: Literal["rls"]
    structure: Literal["arx", "hammerstein"] = "hammerstein"
    input: Names = Field(min_length=1)
    output: str
    na: Annotated[StrictInt, Field(ge=0, le=50)] = 6
    nb: Annotated[StrictInt, Field(ge=1, le=50)] = 4
    delay: Annotated[StrictInt, Field(ge=0, le=10_000)] = 1
    degree: Annotated[StrictInt, Field(ge=1, le=8)] = 2
    forgetting: Fraction = 0.999
