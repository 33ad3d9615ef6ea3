format: 1
description: >-
  Identification inside a cascade. A temperature controller sets the steam flow controller, and for a quarter of an
  hour a test signal is added to the flow's setpoint. A Hammerstein and a Wiener model learn during that time.
seed: 1
time: {stop: 25 min, step: 1 s}

plant:
  model: SteamHeated

sensors:
  T_liquid_out: {noise: 0.02 K}
  m_flow_steam: {noise: 0.2 kg/h}

controllers:
  TIC:
    measurement: T_liquid_out
    setpoint: 80 degC
    output: FIC
    gain: 1.5 kg/h/K
    integral_time: 25 s
    min: 0 kg/h
    max: 220 kg/h
  FIC:
    measurement: m_flow_steam
    setpoint:
      changes: [{multilevel: 12 kg/h, levels: 7, hold: 8 s, at: 3 min, over: 15 min}]
    output: valve
    gain: 0.35 %/(kg/h)
    integral_time: 2.5 s

estimators:
  rls: {kind: rls, structure: hammerstein, degree: 2, input: m_flow_steam, output: T_liquid_out, at: 3 min, over: 15 min}
  wiener: {kind: rls, structure: wiener, degree: 2, input: m_flow_steam, output: T_liquid_out, at: 3 min, over: 15 min}

expect:
  - {metric: controllers.TIC.max_error, below: 5}
  - {metric: estimators.rls.signals.T_liquid_out.rmse, below: 0.03 K}
  - {metric: estimators.wiener.signals.T_liquid_out.rmse, below: 0.03 K}
