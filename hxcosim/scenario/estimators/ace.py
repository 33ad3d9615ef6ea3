"""Settings of the ACE soft sensor."""

from typing import Literal

from pydantic import Field

from hxcosim.scenario.quantities import Fraction
from hxcosim.scenario.section import Names, Section


class Ace(Section):
    """A soft sensor that learns from the first part of the run and predicts the rest."""

    kind: Literal["ace"]
    inputs: Names = Field(min_length=1)
    output: str
    train: Fraction = Field(0.6, description="The share of the run that it learns from.")
