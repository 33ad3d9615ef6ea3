format: 1
extends: _sensor_fault
description: The hot outlet's thermometer falls silent for five minutes, and the filter bridges the gap.

sensors:
  T_hot_out: {faults: [{dropout: true, at: 10 min, over: 5 min}]}

expect:
  - {metric: estimators.ukf.signals.T_hot_out.rmse, below: 0.05 K}
