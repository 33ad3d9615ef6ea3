format: 1
description: A base for the sensor faults. A filter watches the plant while the feed swings.
seed: 1
time: {stop: 20 min, step: 1 s}

plant:
  model: Lumped

inputs:
  T_hot_in: {changes: [{sine: 8 K, period: 6 min}]}

sensors:
  T_hot_out: {noise: 0.1 K}
  T_cold_out: {noise: 0.1 K}
  p_hot_out: {noise: 20 Pa}
  p_cold_out: {noise: 20 Pa}

estimators:
  ukf:
    kind: ukf
    model: Lumped
    parameters:
      U_hot: {guess: 310, std: 5 %}
