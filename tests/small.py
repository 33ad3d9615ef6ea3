"""A plant with a solution in closed form, for tests of the harness."""

LAG = """
model Lag
  parameter Real tau(unit="s", min=0) = 10;
  parameter Real gain = 2;
  parameter Real limit(unit="K") = 1e6;
  final parameter Real rate = 1/tau;
  input Real u(unit="K", start=300, min=0);
  input Real flow_rate(unit="kg/s", start=1);
  output Real x(unit="K");
  output Real y(unit="K") = gain*u;
  Real hidden(unit="Pa") = 1e5*flow_rate;
initial equation
  der(x) = 0;
equation
  tau*der(x) = u - x;
  assert(x < limit, "x has passed its limit");
end Lag;
"""
HEAD = "format: 1\ntime: {stop: 100 s, step: 1 s}\nplant: {file: lag.mo}\n"
