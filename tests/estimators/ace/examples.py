"""Data whose transforms are known."""

import contextlib
import io

import numpy as np
import pandas as pd
from scipy.signal import lfilter

TRUE = {
    "x1": np.sin,
    "x2": lambda x: np.sin(1.7 * x),
    "x3": lambda x: np.sin(3.4 * x),
    "x4": lambda x: np.cos(2.4 * x),
}


def synthetic(rows=1000, noise=0.1, seed=0):
    """Equation 20 of Mozharovsky et al. (2020), with a fifth input that has no effect."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.uniform(-2.5, 2.5, (rows, 5)), columns=[*TRUE, "x5"])
    return table.assign(y=sum(true(table[name]) for name, true in TRUE.items()) + random.normal(0, noise, rows))


def breiman_friedman(rows=1000, seed=0):
    random = np.random.default_rng(seed)
    x = np.cbrt(random.normal(size=rows))
    return x, np.exp(x**3 + random.normal(size=rows))


SIGNALS = {
    "white noise": lambda random, rows: random.normal(size=rows),
    "first-order lag": lambda random, rows: lfilter([1], [1, -0.99], random.normal(size=rows)),
    "second-order lag": lambda random, rows: lfilter([1], np.poly([0.97, 0.97]), random.normal(size=rows + 300))[300:],
    "random walk": lambda random, rows: random.normal(size=rows).cumsum(),
}


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1]


def by_the_ace_package(X, y):
    """Return the transforms of the inputs, and that of the output."""
    from ace.ace import ACESolver

    solver = ACESolver()
    solver.specify_data_set(list(np.asarray(X).T), np.asarray(y))
    with contextlib.redirect_stdout(io.StringIO()):
        solver.solve()
    return np.transpose(solver.x_transforms), solver.y_transform
