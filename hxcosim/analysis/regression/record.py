"""A baseline, and its file: JSON with one point a line."""

import json
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from hxcosim.arrays import Vector
from hxcosim.errors import InputError
from hxcosim.files import read_text

FORMAT = 1
MAX_BYTES = 256 * 2**20


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True)


class Curve(_Part):
    """One signal, thinned. A point without a value is the edge of a gap."""

    unit: str
    range: float = Field(ge=0)  # of which a tolerance in percent is taken
    default: float = Field(gt=0)  # the tolerance where the scenario gives none
    error: float = Field(ge=0)  # how far the points' straight lines may be from the run that was recorded
    points: list[tuple[float, float | None]] = Field(min_length=1)

    @field_validator("points")
    @classmethod
    def _usable(cls, points: list[tuple[float, float | None]]) -> list[tuple[float, float | None]]:
        if all(value is None for _, value in points) or (np.diff([time for time, _ in points]) <= 0).any():
            raise ValueError("the times must rise, and some point must have a value")
        return points

    def arrays(self) -> tuple[Vector, Vector]:
        table = np.array(self.points, dtype=float)
        return table[:, 0], table[:, 1]


class Record(_Part):
    format: Literal[1]
    made: dict[str, Any]  # by which command, versions and models
    step: float = Field(gt=0)
    stop: float
    scores: dict[str, float]  # the estimators' errors, by their names in summary.json
    signals: dict[str, Curve] = Field(min_length=1)


def path_for(scenario: Path) -> Path:
    return scenario.with_name(f"{scenario.stem}.baseline.json")


def read_record(path: Path) -> Record:
    """Return a baseline, or raise an error that says why there is none to compare with."""
    if not path.is_file():
        raise InputError(f"There is no baseline {path.name}. Record one with --update.")
    try:
        data = json.loads(read_text(path, MAX_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        line = getattr(error, "lineno", 1)
        raise InputError(f"{path}:{line}: the baseline is damaged. Restore it, or record it with --update.") from None
    if isinstance(data, dict) and isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise NewerFormatError(f"{path}: has format {data['format']}, and this hxcosim reads {FORMAT} at most.")
    try:
        return Record.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{path}: the baseline is damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}."
        ) from None


class NewerFormatError(InputError):
    """A later release wrote the file, so this one must not replace it."""


def record_text(record: Record) -> str:
    def lines(entries: list[str], indent: str) -> str:
        return ",".join(f"\n{indent}{entry}" for entry in entries)

    def curve(name: str, each: Curve) -> str:
        points = [json.dumps([int(t) if t.is_integer() else t, v], separators=(",", ":")) for t, v in each.points]
        fields = json.dumps(each.model_dump(exclude={"points"}))[1:-1]
        return f'{json.dumps(name)}: {{{fields}, "points": [{lines(points, "")}\n  ]}}'

    head = [f'"{key}": {json.dumps(getattr(record, key))}' for key in ("format", "made", "step", "stop")]
    scores = lines([f"{json.dumps(name)}: {value!r}" for name, value in record.scores.items()], "  ")
    signals = lines([curve(name, each) for name, each in record.signals.items()], "  ")
    return "{" + lines([*head, f'"scores": {{{scores}\n }}', f'"signals": {{{signals}\n }}'], " ") + "\n}\n"
