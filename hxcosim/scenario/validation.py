"""What an audit of the plant needs to know."""

from hxcosim.scenario.section import Section


class Validation(Section):
    """What an audit of the plant needs to know."""
