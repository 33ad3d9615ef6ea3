"""How one key varies between the runs of a study."""

from hxcosim.scenario.section import Section


class Variant(Section):
    """How one key varies between the runs of a study."""
