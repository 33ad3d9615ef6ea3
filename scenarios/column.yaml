format: 1
description: >-
  A soft sensor learns the methanol in a column's bottom product from late and rare lab values.
  One choice of inputs determines it, and the other does not.
seed: 1
time: {stop: 48 h, step: 2 min}

plant:
  model: Column

inputs:
  n_flow_feed:
    start: 10 mol/s
    changes: [{multilevel: 4 %, levels: 9, hold: 110 min}]
  n_flow_reflux:
    start: 6 mol/s
    changes: [{multilevel: 5 %, levels: 9, hold: 70 min}]
  Q_flow_reboiler:
    start: 380 kW
    changes: [{multilevel: 4 %, levels: 21, hold: 50 min}]
  T_feed:
    start: 340 K
    changes: [{sine: 3 K, period: 24 h}]
  p_top:
    start: 1.05 bar
    changes: [{noise: 30 mbar, correlation_time: 2 h}]
  # No estimator sees these three.
  z_methanol:
    changes: [{noise: 3 %, correlation_time: 3 h}]
  z_ethanol:
    changes: [{noise: 3 %, correlation_time: 3 h}]
  efficiency:
    changes: [{ramp: -5 %, over: 48 h}]

sensors:
  T_bottom: {noise: 0.05 K}
  T_middle: {noise: 0.05 K}
  T_top: {noise: 0.05 K}
  p_bottom: {noise: 1 mbar}
  n_flow_feed: {noise: 0.5 %}
  n_flow_reflux: {noise: 0.5 %}
  x_bottom_methanol: {noise: 0.0005, period: 10 min, delay: 30 min} # the lab

estimators:
  good:
    kind: ace
    inputs: [T_bottom, T_middle, p_bottom, n_flow_feed, n_flow_reflux]
    output: x_bottom_methanol
    refit: 6 h
  poor:
    kind: ace
    inputs: [T_feed, p_bottom, n_flow_reflux]
    output: x_bottom_methanol

expect:
  - {metric: estimators.good.r2.validation, above: 0.95}
  - {metric: estimators.good.index.x_bottom_methanol, above: 10}
  - {metric: estimators.poor.index.x_bottom_methanol, below: 4}
