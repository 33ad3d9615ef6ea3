format: 1
description: Nothing changes, and so the plant must not move.
time: {stop: 10 min, step: 1 s}

plant:
  model: CounterFlow

# The steady values are from a separate solution with CoolProp's nitrogen.
expect:
  - {settles: T_hot_out, within: 1 mK, by: 0 s}
  - {settles: T_cold_out, within: 1 mK, by: 0 s}
  - {signal: T_hot_out, at: 0 s, near: 343.08 K, within: 0.2 K}
  - {signal: T_cold_out, at: 0 s, near: 385.43 K, within: 0.2 K}
  - {signal: p_hot_out, at: 0 s, near: 9.6219 bar, within: 1 mbar}
  - {signal: p_cold_out, at: 0 s, near: 9.6275 bar, within: 1 mbar}
