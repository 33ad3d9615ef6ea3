"""The extended filter shows the same as the unscented one."""

from hxcosim.report.estimators.ukf import chapters

__all__ = ["chapters"]
