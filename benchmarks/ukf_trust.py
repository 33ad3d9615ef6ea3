"""Whether the filter's bands and warnings hold: ``twin`` over 50 seeds, and few cells against a 40-cell plant."""

import numpy as np

import hxcosim

SEEDS = 50


def seeds() -> None:
    runs = [hxcosim.run("twin", seed=seed).summary["estimators"]["ukf"] for seed in range(SEEDS)]
    worst = max(abs(p["estimate"] / p["true"] - 1) for run in runs for p in run["parameters"].values())
    coverage = {name: np.mean([run["signals"][name]["coverage"] for run in runs]) for name in runs[0]["signals"]}
    print(f"twin, {SEEDS} seeds: the worst final parameter is {worst:.2%} off (target: 1 %)")
    print(f"  runs with a warning: {sum(bool(run['warnings']) for run in runs)} (target: 5 at most)")
    print(f"  the 95 % bands hold {np.mean(list(coverage.values())):.1%} of the time (target: 90 to 99 %)")
    print("  " + ", ".join(f"{name} {share:.1%}" for name, share in coverage.items()))


def cells() -> None:
    for flow, count, target in ((4.0, 5, 2), (0.5, 10, 6)):
        overrides = {
            "plant.parameters.cells": 40,
            "inputs.m_flow_hot.start": flow,
            "inputs.m_flow_cold.start": 1.25 * flow,
            "estimators.cells.parameters.cells": count,
            "expect": [],
        }
        print(f"40 cells at {flow:g} kg/s (target for {count} cells: {target} %)")
        for name, found in hxcosim.run("mismatch", overrides=overrides).summary["estimators"].items():
            errors = [f"{p} {v['estimate'] / v['true'] - 1:+.1%}" for p, v in found["parameters"].items()]
            warned = any("does not explain" in warning for warning in found["warnings"])
            print(f"  {name:7} {', '.join(errors)}; mismatch warning: {warned}; warnings: {len(found['warnings'])}")


def main() -> None:
    seeds()
    cells()
