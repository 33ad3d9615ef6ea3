format: 1
extends: paper
description: The experiment of Tassanbayev et al. (2025) at the bundled plants' own flows of 4 and 5 kg/s.

inputs:
  m_flow_hot: {start: 4 kg/s}
  m_flow_cold: {start: 5 kg/s}
