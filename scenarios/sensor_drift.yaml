format: 1
extends: _sensor_fault
description: The hot outlet's thermometer drifts by 12 K an hour for the second half of the run.

sensors:
  T_hot_out: {faults: [{drift: 12 K/h, at: 10 min}]}

expect:
  - {metric: estimators.ukf.signals.T_hot_out.sensor_rmse, near: 0.823 K, within: 0.02 K}   # the root of 2^2/6 + 0.1^2
  - {metric: estimators.ukf.signals.T_hot_out.rmse, below: 0.823 K}
