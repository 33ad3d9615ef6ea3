"""Which parameters an experiment can determine, from the sensitivities of its readings."""
