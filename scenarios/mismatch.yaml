format: 1
description: >-
  At the papers' low flow, the lumped filter follows the outputs of a distributed plant with parameters that are far
  off, and warns of it. A filter with ten cells finds them.
seed: 1
time: {stop: 2 h, step: 2 s}

plant:
  model: CounterFlow

inputs:
  T_hot_in:
    changes: [{multilevel: 15 K, hold: 7 min, at: 3 min}]
  T_cold_in:
    changes: [{multilevel: 10 K, hold: 9 min, at: 5 min}]
  m_flow_hot:
    start: 0.5 kg/s
    changes: [{multilevel: 20 %, hold: 11 min, at: 4 min}]
  m_flow_cold:
    start: 0.625 kg/s
    changes: [{multilevel: 20 %, hold: 5 min, at: 2 min}]

sensors:
  T_hot_out: {noise: 0.1 K}
  T_cold_out: {noise: 0.1 K}
  p_hot_out: {noise: 20 Pa}
  p_cold_out: {noise: 20 Pa}

estimators:
  lumped:
    kind: ukf
    model: Lumped
    parameters:
      U_hot: {guess: 330, std: 10 %}
      U_cold: {guess: 240, std: 10 %}
      m_wall: {guess: 760, std: 10 %}
  cells:
    kind: ukf
    model: CounterFlow
    parameters:
      cells: 10
      U_hot: {guess: 330, std: 10 %}
      U_cold: {guess: 240, std: 10 %}
      m_wall: {guess: 760, std: 10 %}

expect:
  - {metric: estimators.lumped.innovations.T_cold_out.model_error, above: 1}
  - {metric: estimators.cells.innovations.T_cold_out.model_error, below: 0.1}
  - {metric: estimators.cells.parameters.U_hot.estimate, above: 280, below: 316}
  - {metric: estimators.cells.parameters.U_cold.estimate, above: 249, below: 281}
  - {metric: estimators.cells.parameters.m_wall.estimate, above: 796, below: 898}
