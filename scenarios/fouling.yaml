format: 1
description: The hot side fouls while the feed swings. A filter with a five-cell model follows the 20-cell plant.
seed: 1
time: {stop: 2 h, step: 1 s}

plant:
  model: CounterFlow

inputs:
  T_hot_in:
    start: 450 K
    changes:
      - {step: 15 K, at: 500 s}
      - {ramp: -25 K, at: 2000 s, over: 5 min}
      - {ramp: 15 K, at: 5000 s, over: 10 min}
  T_cold_in:
    start: 300 K
    changes: [{sine: 4 K, period: 25 min}]
  m_flow_hot:
    start: 4 kg/s
    changes: [{sine: 5 %, period: 7 min}]
  m_flow_cold:
    start: 5 kg/s
    changes: [{multilevel: 20 %, hold: 150 s, at: 100 s}]
  U_hot:
    changes: [{ramp: -20 %, at: 1 h, over: 30 min}]

sensors:
  T_hot_out:
    noise: 0.1 K
    faults: [{dropout: true, at: 4000 s, over: 60 s}]
  T_cold_out: {noise: 0.1 K}
  p_hot_out: {noise: 20 Pa}
  p_cold_out: {noise: 20 Pa}

record: [T_wall_hot_end, T_wall_cold_end]

estimators:
  ukf:
    kind: ukf
    model: CounterFlow
    parameters:                   # either side may foul; the wall's drift allows for what five cells get wrong
      cells: 5
      U_hot: {guess: 310, std: 5 %, drift: 0.05 %}
      U_cold: {guess: 255, std: 5 %, drift: 0.015 %}
      m_wall: {guess: 800, std: 10 %, drift: 0.02 %}
  rls:
    kind: rls
    structure: hammerstein
    input: [m_flow_cold, m_flow_hot, T_hot_in, T_cold_in]
    output: T_hot_out
    degree: 2
    delay: 1                      # the other orders are chosen on line, from past rows
  ace:
    kind: ace
    inputs: [T_hot_in, T_cold_in, m_flow_hot, m_flow_cold]
    output: T_cold_out
    train: 0.6
    filters: [5 s, 20 s, 60 s]    # the wall remembers
    bias: 0.3                     # earlier readings correct for the fouling, which no input shows

expect:
  - {metric: estimators.ukf.signals.T_hot_out.rmse, below: 0.1 K}
  - {metric: estimators.ukf.signals.T_cold_out.rmse, below: 0.1 K}
