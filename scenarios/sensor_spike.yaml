format: 1
extends: _sensor_fault
description: The hot outlet's thermometer spikes by 10 K once a minute.

sensors:
  T_hot_out: {faults: [{spike: 10 K, at: 10 min, every: 1 min}]}

expect:
  - {eventually: measured.T_hot_out, above: 350 K}
  - {metric: estimators.ukf.signals.T_hot_out.rmse, below: 0.1 K}
