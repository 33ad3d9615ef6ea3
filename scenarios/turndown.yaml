format: 1
extends: steady
description: Both flows fall to an eighth, where the exchanger has 16 transfer units.
time: {stop: 4 h, step: 5 s}

inputs:
  m_flow_hot: {changes: [{ramp: -87.5 %, at: 5 min, over: 15 min}]}
  m_flow_cold: {changes: [{ramp: -87.5 %, at: 5 min, over: 15 min}]}

# The steady values are from a separate solution with CoolProp's nitrogen.
expect:
  - {always: T_hot_out, above: 300 K}
  - {always: T_cold_out, below: 450 K}
  - {signal: T_hot_out, at: 4 h, near: 301.24 K, within: 0.2 K}
  - {signal: T_cold_out, at: 4 h, near: 419.03 K, within: 0.2 K}
