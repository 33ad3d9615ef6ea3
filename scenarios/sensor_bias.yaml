format: 1
extends: _sensor_fault
description: The hot outlet's thermometer reads 2 K high for the second half of the run.

sensors:
  T_hot_out: {faults: [{bias: 2 K, at: 10 min}]}

expect:
  - {metric: estimators.ukf.signals.T_hot_out.sensor_rmse, near: 1.418 K, within: 0.02 K}   # the root of 2^2/2 + 0.1^2
  - {metric: estimators.ukf.signals.T_hot_out.rmse, below: 1.418 K}
