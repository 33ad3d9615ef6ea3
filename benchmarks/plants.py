"""The gas exchangers against CoolProp and an independent steady solution."""

import tempfile
from pathlib import Path

from tests.modelica import measures


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        density, enthalpy = measures.property_errors(Path(folder))
    print(f"Nitrogen against CoolProp: density {density:.2%}, enthalpy over 10 K {enthalpy:.2%}")
    for hot, cold in ((4, 5), (0.5, 0.5), (0.5, 0.625)):
        for model in ("CounterFlow", "ParallelFlow", "Lumped"):
            errors = measures.outlet_errors(model, hot, cold)
            print(f"{model} at {hot} and {cold} kg/s: {errors['T_hot_out']:+.3f} K and {errors['T_cold_out']:+.3f} K")
        print(f"CounterFlow at {hot} and {cold} kg/s: order of convergence {measures.convergence_order(hot, cold):.2f}")
    for model in ("CounterFlow", "ParallelFlow"):
        print(f"{model}: hot mass, cold mass and energy close to", *(f"{e:.1e}" for e in measures.imbalances(model)))
