"""How a run is held against its recorded baseline."""

from hxcosim.scenario.section import Section


class Baseline(Section):
    """How a run is held against its recorded baseline."""
