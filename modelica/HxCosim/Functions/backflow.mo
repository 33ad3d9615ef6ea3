within HxCosim.Functions;
function backflow "The part of a flow that runs backwards: max(0, -m_flow) with its corner rounded"
  input Types.MassFlowRate m_flow "Mass flow";
  input Types.MassFlowRate small "The result is exact where abs(m_flow) is above this";
  output Types.MassFlowRate reverse "Reverse flow, small/4 at rest";
algorithm
  reverse := if m_flow > small then 0 elseif m_flow < -small then -m_flow else (m_flow - small)^2/(4*small);
  annotation (smoothOrder=1);
end backflow;
