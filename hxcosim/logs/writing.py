"""Tables as CSV that a spreadsheet shows as it was meant."""

import re
from typing import Any

import pandas as pd

from hxcosim.logs.names import FORMULA_START


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and re.match(FORMULA_START, cell) else cell


def csv_text(frame: pd.DataFrame) -> str:
    """Return a table as CSV, with every digit and with an empty cell for a missing value.

    A name or a text that a spreadsheet would take for a formula gets an apostrophe in front, which the reader removes.
    """
    frame = frame.rename(columns=_as_text)
    for i, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            frame.isetitem(i, frame.iloc[:, i].map(_as_text))
    return frame.to_csv(index=False, lineterminator="\n")
