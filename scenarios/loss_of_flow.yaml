format: 1
extends: steady
description: The cold flow trips for fifteen minutes, and then comes back.
time: {stop: 35 min}

inputs:
  m_flow_cold: {changes: [{step: -100 %, at: 2 min, over: 15 min}]}

expect:
  - {eventually: T_hot_out, above: 449 K, to: 17 min}         # the hot gas passes uncooled
  - {always: T_hot_out, below: 450.1 K}
  - {signal: p_cold_out, at: 17 min, near: 10 bar, within: 1 mbar}   # no flow, no pressure drop
  - {settles: T_hot_out, near: 343.08 K, within: 0.2 K, by: 28 min}
