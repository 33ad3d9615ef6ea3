import pytest

import hxcosim
from tests.fmi.probe import make_probe


@pytest.fixture
def probe(tmp_path):
    """Make an FMU from probe.c, with the arguments of ``make_probe``."""
    return lambda *arguments, **options: make_probe(tmp_path / "probe.fmu", *arguments, **options)


@pytest.fixture
def run_fmu():
    """Run an FMU for ten seconds, and return the result. ``plant`` holds further keys of the plant."""

    def run_fmu(path, plant=(), **sections):
        return hxcosim.run({"time": {"stop": 10}, "plant": {"fmu": str(path), **dict(plant)}, **sections})

    return run_fmu
