format: 1
extends: steady
description: Each input ramps in turn for three minutes, and stays.
time: {stop: 73 min}

inputs:
  T_hot_in: {changes: [{ramp: 15 K, at: 1 min, over: 3 min}]}
  T_cold_in: {changes: [{ramp: -10 K, at: 13 min, over: 3 min}]}
  p_hot_in: {changes: [{ramp: 0.5 bar, at: 25 min, over: 3 min}]}
  p_cold_in: {changes: [{ramp: -0.5 bar, at: 37 min, over: 3 min}]}
  m_flow_hot: {changes: [{ramp: -25 %, at: 49 min, over: 3 min}]}
  m_flow_cold: {changes: [{ramp: 20 %, at: 61 min, over: 3 min}]}

# The steady values are from a separate solution with CoolProp's nitrogen.
expect:
  - {signal: T_cold_out, at: 13 min, near: 394.00 K, within: 0.2 K}
  - {signal: T_hot_out, at: 25 min, near: 340.27 K, within: 0.2 K}
  - {signal: p_hot_out, at: 37 min, near: 10.1278 bar, within: 1 mbar}
  - {signal: p_cold_out, at: 49 min, near: 9.1212 bar, within: 1 mbar}
  - {signal: T_hot_out, at: 61 min, near: 320.11 K, within: 0.2 K}
  - {signal: T_cold_out, at: 73 min, near: 364.30 K, within: 0.2 K}
