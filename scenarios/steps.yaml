format: 1
extends: steady
description: Each input steps in turn, ten minutes apart, and stays.
time: {stop: 61 min}

inputs:
  T_hot_in: {changes: [{step: 15 K, at: 1 min}]}
  T_cold_in: {changes: [{step: -10 K, at: 11 min}]}
  p_hot_in: {changes: [{step: 0.5 bar, at: 21 min}]}
  p_cold_in: {changes: [{step: -0.5 bar, at: 31 min}]}
  m_flow_hot: {changes: [{step: -25 %, at: 41 min}]}
  m_flow_cold: {changes: [{step: 20 %, at: 51 min}]}

# The steady values are from a separate solution with CoolProp's nitrogen.
expect:
  - {signal: T_cold_out, at: 11 min, near: 394.00 K, within: 0.2 K}
  - {signal: T_hot_out, at: 21 min, near: 340.27 K, within: 0.2 K}
  - {signal: p_hot_out, at: 31 min, near: 10.1278 bar, within: 1 mbar}
  - {signal: p_cold_out, at: 41 min, near: 9.1212 bar, within: 1 mbar}
  - {signal: T_hot_out, at: 51 min, near: 320.11 K, within: 0.2 K}
  - {signal: T_cold_out, at: 61 min, near: 364.30 K, within: 0.2 K}
