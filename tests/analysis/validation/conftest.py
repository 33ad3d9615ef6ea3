from pathlib import Path

import pytest

import hxcosim

COOLER = Path(__file__).with_name("Cooler.mo")


@pytest.fixture
def cooler():
    """Return a scenario on a water cooler with faults, in which keywords replace parts of the section validation."""

    def cooler(faults=None, **section):
        return {
            "time": {"stop": 400, "step": 10},
            "plant": {"file": str(COOLER), "parameters": faults or {}},
            "inputs": {"T_hot_in": {"changes": [{"step": "5 K", "at": 100}]}},
            "validation": {"hot": "Water", "cold": "Water", "arrangement": "counterflow"} | section,
        }

    return cooler


@pytest.fixture
def audit(cooler):
    """Return the summary of the cooler's audit."""
    return lambda faults=None, **section: hxcosim.validate(cooler(faults, **section)).summary
