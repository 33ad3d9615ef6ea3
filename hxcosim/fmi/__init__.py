"""Opening and stepping FMUs through FMPy."""
