"""Users' logs, however they were saved, as columns of numbers on a time axis."""
