"""Estimators: arrays in, arrays out. They know no files, no scenarios and no truth."""
