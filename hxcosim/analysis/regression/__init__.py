"""Holding a run against its recorded baseline."""
