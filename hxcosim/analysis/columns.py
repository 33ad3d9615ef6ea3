"""Finding a signal that a user names among the columns of a run's log."""

from collections.abc import Iterable, Mapping

from hxcosim.errors import InputError, suggest


def find_column(name: str, columns: Iterable[str]) -> str:
    """Return the column of that name, or for a bare signal its true values, or where there are none its readings."""
    known = list(columns)
    for column in (name, f"true.{name}", f"measured.{name}"):
        if column in known:
            return column
    bare = [column.removeprefix("true.") for column in known]
    raise InputError(f"The run has no signal {name}.{suggest(name.removeprefix('true.'), bare)}")


def unit_of(column: str, units: Mapping[str, str]) -> str:
    """Return a column's SI unit. Suffixes such as ``.std`` keep the unit of their signal."""
    if column.endswith(".innovation"):
        return "1"  # in standard deviations
    signal = column.partition(".")[2]
    while signal and signal not in units:
        signal = signal.rpartition(".")[0]
    return units.get(signal, "")
