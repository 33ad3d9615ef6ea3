"""Names for the array types, and small operations on signals with missing samples."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.floating]
Matrix = NDArray[np.floating]
Flags = NDArray[np.bool_]


def hold_last(values: Vector, before: float) -> Vector:
    """Return the values with each missing one replaced by the last one present, or at first by ``before``."""
    padded = np.concatenate([[before], values])
    return padded[np.maximum.accumulate(np.where(np.isnan(padded), 0, np.arange(len(padded))))][1:]
