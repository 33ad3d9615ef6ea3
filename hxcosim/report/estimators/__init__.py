"""What each kind of estimator adds to a run's report: a module named after the kind, with ``chapters``."""
