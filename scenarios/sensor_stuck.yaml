format: 1
extends: _sensor_fault
description: The hot outlet's thermometer freezes for five minutes.

sensors:
  T_hot_out: {faults: [{stuck: true, at: 10 min, over: 5 min}]}

expect:
  - {settles: measured.T_hot_out, within: 0 K, by: 10 min, to: 899 s}
  - {metric: estimators.ukf.signals.T_hot_out.rmse, below: 0.5 K}
