within HxCosim.BaseClasses;
partial model GasSide "A gas volume at one pressure, fed through a flow resistance"
  parameter Types.Volume V "Gas volume";
  parameter Types.ThermalConductance G "Conductance of the film between gas and wall";
  parameter Types.HydraulicConductivity K "Hydraulic conductivity of the inlet";
  constant Types.PressureDifference dp_small = 10 "Below this drop, the flow law turns from a root to a cubic";
  constant Types.MassFlowRate m_flow_small = 1e-3 "Below this flow, neighbouring gas mixes a little";

  input Types.Temperature T_in "Inlet temperature";
  input Types.Pressure p_in "Inlet pressure";
  input Types.MassFlowRate m_flow_out "Flow drawn from the outlet";

  Types.Pressure p(start=9.7e5) "Pressure in the volume and at the outlet";
  Types.MassFlowRate m_flow_in "Flow through the inlet";
  Nitrogen.State inlet "Gas before the inlet";
equation
  assert(noEvent(p > 1e3), "The outlet pressure has collapsed: more gas is drawn than the inlet can deliver");
  inlet = Nitrogen.state_pT(p_in, T_in);
  m_flow_in = K*sqrt(inlet.d)*Functions.signedRoot(p_in - p, dp_small);
end GasSide;
