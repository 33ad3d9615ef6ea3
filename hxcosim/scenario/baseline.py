"""How a run is held against its recorded baseline."""

from typing import Any

from pydantic import Field, StrictBool

from hxcosim.scenario.quantities import Positive, Seconds
from hxcosim.scenario.section import Names, Section


class Tolerance(Section):
    """The half-widths of a tube. A quantity alone is the value."""

    value: Positive | None = Field(None, description="An amount, or a percentage of the signal's range.")
    time: Seconds | None = Field(None, description="How early or late the signal may be.")

    @classmethod
    def expand(cls, data: Any) -> Any:
        return data if isinstance(data, dict) else {"value": data}


class Baseline(Section):
    """What ``hxcosim test`` compares with the baseline. ``false`` alone leaves only the expectations."""

    compare: StrictBool = True
    signals: Names | None = Field(None, min_length=1, description="Without this, all true and estimated signals.")
    tolerance: Tolerance = Field(Tolerance(), description="For every signal.")
    tolerances: dict[str, Tolerance] = Field({}, description="For single signals, by name.")

    @classmethod
    def expand(cls, data: Any) -> Any:
        return {"compare": data} if isinstance(data, bool) else data
