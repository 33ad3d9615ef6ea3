format: 1
description: The filter's model is the plant itself, and its five guesses are 2.5 % off. Every input moves.
seed: 1
time: {stop: 2 h, step: 1 s}

plant:
  model: Lumped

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
    changes:
      - {step: -15 %, at: 800 s}
      - {ramp: 25 %, at: 3800 s, over: 5 min}
      - {step: -15 %, at: 6000 s}
  m_flow_cold:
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
    parameters:
      U_hot: {guess: 305.45, std: 2.5 %}
      U_cold: {guess: 258.375, std: 2.5 %}
      m_wall: {guess: 868.175, std: 2.5 %}
      K_hot: {guess: 7.3437e-3, std: 2.5 %}
      K_cold: {guess: 7.9171e-3, std: 2.5 %}

expect:
  - {metric: estimators.ukf.signals.T_hot_out.rmse, below: 0.1 K}
  - {metric: estimators.ukf.signals.T_cold_out.rmse, below: 0.1 K}
