format: 1
description: The experiment of Tassanbayev et al. (2025) at their 0.5 kg/s. A six-state filter follows a distributed plant.
seed: 1
time: {stop: 2 h, step: 1 s}

plant:
  model: CounterFlow

inputs:
  T_hot_in:
    changes:
      - {step: 15 K, at: 500 s}
      - {ramp: -25 K, at: 2000 s, over: 5 min}
      - {step: 20 K, at: 4400 s}
      - {step: -20 K, at: 6300 s}
  T_cold_in:
    changes:
      - {step: -10 K, at: 1100 s}
      - {ramp: 15 K, at: 3200 s, over: 5 min}
      - {step: -10 K, at: 5600 s}
  p_hot_in:
    changes:
      - {step: 0.2 bar, at: 1400 s}
      - {ramp: -0.4 bar, at: 4700 s, over: 5 min}
  p_cold_in:
    changes:
      - {ramp: -0.3 bar, at: 1700 s, over: 4 min}
      - {step: 0.2 bar, at: 5300 s}
  m_flow_hot:
    start: 0.5 kg/s
    changes:
      - {step: -15 %, at: 800 s}
      - {ramp: 25 %, at: 3800 s, over: 5 min}
      - {step: -15 %, at: 6000 s}
  m_flow_cold:
    start: 0.5 kg/s
    changes:
      - {step: 15 %, at: 200 s}
      - {ramp: -30 %, at: 2600 s, over: 5 min}
      - {step: 20 %, at: 6700 s}

sensors:
  T_hot_out: {noise: 0.1 K}
  T_cold_out: {noise: 0.1 K}
  p_hot_out: {noise: 20 Pa}
  p_cold_out: {noise: 20 Pa}

estimators:
  ukf:
    kind: ukf
    model: Lumped
    gate: false  # the papers' filter takes every reading
    parameters:
      U_hot: {guess: 100 %, std: 2.5 %}
      U_cold: {guess: 100 %, std: 2.5 %}
      m_wall: {guess: 100 %, std: 2.5 %}
      K_hot: {guess: 100 %, std: 2.5 %}
      K_cold: {guess: 100 %, std: 2.5 %}
    states:
      h_hot: {std: 2.5 %}
      h_cold: {std: 2.5 %}
      m_hot: {std: 2.5 %}
      m_cold: {std: 2.5 %}
      T_wall_hot_end: {std: 2.5 %}
      T_wall_cold_end: {std: 2.5 %}

variants:  # in a Monte Carlo study, all eleven first guesses are drawn
  estimators.ukf.parameters.U_hot.guess: {normal: 100 %, std: 2.5 %}
  estimators.ukf.parameters.U_cold.guess: {normal: 100 %, std: 2.5 %}
  estimators.ukf.parameters.m_wall.guess: {normal: 100 %, std: 2.5 %}
  estimators.ukf.parameters.K_hot.guess: {normal: 100 %, std: 2.5 %}
  estimators.ukf.parameters.K_cold.guess: {normal: 100 %, std: 2.5 %}
  estimators.ukf.states.h_hot.guess: {normal: 100 %, std: 2.5 %}
  estimators.ukf.states.h_cold.guess: {normal: 100 %, std: 2.5 %}
  estimators.ukf.states.m_hot.guess: {normal: 100 %, std: 2.5 %}
  estimators.ukf.states.m_cold.guess: {normal: 100 %, std: 2.5 %}
  estimators.ukf.states.T_wall_hot_end.guess: {normal: 100 %, std: 2.5 %}
  estimators.ukf.states.T_wall_cold_end.guess: {normal: 100 %, std: 2.5 %}

expect:
  - {metric: estimators.ukf.signals.p_hot_out.rmse, below: 22 Pa}
  - {metric: estimators.ukf.signals.p_cold_out.rmse, below: 22 Pa}
  - {metric: estimators.ukf.signals.T_hot_out.rmse, below: 0.2 K}
  - {metric: estimators.ukf.signals.T_cold_out.rmse, below: 0.2 K}
