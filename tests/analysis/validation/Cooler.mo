model Cooler "Water against water in counterflow, by ε-NTU and a lag, with faults that parameters switch on"
  parameter Real leak = 0 "Share of the heat that never reaches the cold stream";
  parameter Real drip = 0 "Share of the hot flow that never leaves";
  parameter Real excess = 1 "Factor on the effectiveness";
  parameter Real swapped = 0 "At 1, each outlet shows the other's temperature";
  parameter Real celsius = 0 "At 1, the outlets are in °C";
  parameter Real deaf = 0 "At 1, the cold flow is ignored";
  parameter Real unrest(unit="K") = 0 "Distance of the start from the steady state";
  parameter Real hunting(unit="K") = 0 "Amplitude of an oscillation";
  parameter Real tau(unit="s") = 20 "Time constant";
  parameter Real least(unit="kg/s") = 0 "Hot flow below which the model fails";

  input Real T_hot_in(unit="K", start=353.15), T_cold_in(unit="K", start=293.15);
  input Real m_flow_hot(unit="kg/s", start=1), m_flow_cold(unit="kg/s", start=2);
  output Real T_hot_out(unit="K"), T_cold_out(unit="K"), m_flow_hot_in(unit="kg/s");
  output Real Q_flow_hot(unit="W"), Q_flow_cold(unit="W"), UA(unit="W/K");
  Real C_hot, C_cold, decay, Q, hot(start=320), cold(start=310);
initial equation
  hot = T_hot_in - Q/C_hot + unrest;
  der(cold) = 0;
equation
  assert(m_flow_hot > least, "The pump has tripped");
  UA = 5000;
  C_hot = 4186*m_flow_hot;
  C_cold = 4181*(m_flow_cold + deaf*(2 - m_flow_cold));
  decay = exp(-UA*(1/C_hot - 1/C_cold));
  Q = excess*C_hot*(1 - decay)/(1 - C_hot/C_cold*decay)*(T_hot_in - T_cold_in);
  tau*der(hot) = T_hot_in - Q/C_hot - hot;
  tau*der(cold) = T_cold_in + (1 - leak)*Q/C_cold - cold;
  T_hot_out = hot + swapped*(cold - hot) - celsius*273.15 + hunting*sin(time/10);
  T_cold_out = cold + swapped*(hot - cold) - celsius*273.15;
  m_flow_hot_in = m_flow_hot*(1 + drip);
  Q_flow_hot = Q;
  Q_flow_cold = (1 - leak)*Q;
end Cooler;
