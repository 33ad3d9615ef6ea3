"""The parts of the Kalman filters in ``estimators.ukf``."""
