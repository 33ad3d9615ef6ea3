format: 1
description: >-
  Hammerstein identification of a parallel-flow exchanger. A Hammerstein and a linear model learn from the coolant
  flow for 40 minutes, and then run for 20 more without their sensor.
seed: 1
time: {stop: 1 h, step: 2 s}

plant:
  model: ParallelFlow

inputs:
  m_flow_cold:
    start: 5 kg/s
    changes: [{multilevel: 40 %, levels: 9, hold: 40 s}]

sensors:
  T_hot_out:
    noise: 0.05 K
    faults: [{dropout: true, at: 40 min}]

estimators:
  rls: {kind: rls, structure: hammerstein, input: m_flow_cold, output: T_hot_out}
  linear: {kind: rls, structure: arx, input: m_flow_cold, output: T_hot_out}

expect:
  - {metric: estimators.rls.signals.T_hot_out.rmse, below: 0.5 K}
  - {metric: estimators.rls.orders.degree, above: 1.5}
  - {metric: estimators.rls.gain.m_flow_cold, above: -9, below: -6}
