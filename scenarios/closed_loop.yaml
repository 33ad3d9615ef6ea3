format: 1
description: >-
  A temperature controller sets the flow controller of a steam valve, through a new setpoint, a drop of the steam supply
  and a rise in load. A filter follows the fouling that the control hides.
seed: 1
time: {stop: 30 min, step: 1 s}

plant:
  model: SteamHeated

inputs:
  p_supply:
    changes: [{step: -1 bar, at: 8 min}]
  m_flow_liquid:
    changes: [{ramp: 15 %, at: 13 min, over: 1 min}]
  U_liquid:
    changes: [{ramp: -15 %, at: 18 min, over: 8 min}]

sensors:
  T_liquid_out: {noise: 0.05 K}
  m_flow_steam: {noise: 0.4 kg/h}
  p_steam: {noise: 500 Pa}

controllers:
  TIC:
    measurement: T_liquid_out
    setpoint:
      start: 80 degC
      changes: [{step: -5 K, at: 3 min}]
    output: FIC
    gain: 2.5 kg/h/K
    integral_time: 22 s
    min: 0 kg/h
    max: 220 kg/h
  FIC:
    measurement: m_flow_steam
    output: valve
    gain: 0.35 %/(kg/h)
    integral_time: 2.5 s

estimators:
  ukf:
    kind: ukf
    model: SteamHeated
    parameters:
      U_liquid: {guess: 3000, std: 10 %, drift: 0.1 %}

expect:
  - {metric: controllers.TIC.rmse, below: 0.8}
  - {metric: estimators.ukf.signals.T_liquid_out.rmse, below: 0.05 K}
  - {metric: estimators.ukf.signals.U_liquid.rmse, below: 40}
