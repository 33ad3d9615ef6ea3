format: 1
extends: _sensor_fault
description: The hot outlet's thermometer reads 0.5 % high, in kelvin, for the second half of the run.

sensors:
  T_hot_out: {faults: [{gain: 0.5 %, at: 10 min}]}

expect:
  - {metric: estimators.ukf.signals.T_hot_out.sensor_rmse, near: 1.217 K, within: 0.02 K}   # the root of (0.005*343)^2/2 + 0.1^2
  - {metric: estimators.ukf.signals.T_hot_out.rmse, below: 1.217 K}
