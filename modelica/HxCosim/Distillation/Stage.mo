within HxCosim.Distillation;
model Stage "A well-mixed liquid at its bubble point"
  parameter AmountOfSubstance n_start[3] "Guess of the steady holdups";
  input Types.Pressure p "Pressure";
  AmountOfSubstance n[3](start=n_start) "Holdup of each component";
  MolarFlowRate n_flow[3] "Net inflow of each component";
  MoleFraction x[3] "Composition of the liquid";
  MoleFraction y_equilibrium[3] "Composition of the vapour in equilibrium with it";
  Types.Temperature T(start=355) "Temperature";
  MolarEnthalpy h "Enthalpy of the liquid";
  MolarEnthalpy h_vapour[3] "Enthalpy of each component as a vapour";
initial equation
  der(n) = zeros(3);
equation
  der(n) = n_flow;
  x = n/sum(n);
  y_equilibrium = partialPressures(x, T)/p;
  log(sum(partialPressures(x, T))/p) = 0;
  h = cp_liquid*x*(T - T_ref);
  h_vapour = h_vaporisation + cp_vapour*(T - T_ref);
end Stage;
