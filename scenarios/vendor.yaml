format: 1
extends: fouling
description: The fouling scenario on an exchanger with a supplier's names and units. Only the mapping is new.

plant:
  model: VendorExchanger # --fmu FILE puts an FMU in its place
  signals:
    T_hot_in: TT101
    T_cold_in: TT201
    p_hot_in: PT101
    p_cold_in: PT201
    m_flow_hot: FT101
    m_flow_cold: FT201
    T_hot_out: TT102
    T_cold_out: TT202
    p_hot_out: PT102
    p_cold_out: PT202
    T_wall_hot_end: TT301
    T_wall_cold_end: TT302
    U_hot: alphaPrimary
    U_cold: alphaSecondary
    m_wall: metalMass
