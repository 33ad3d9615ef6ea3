within HxCosim.BaseClasses;
partial model Distributed "Two channels on one wall, which starts in steady state"
  extends GasExchanger;
  parameter Integer cells(min=1) = 20 "Number of cells along the exchanger";
  parameter Boolean counterCurrent "The cold gas enters where the hot gas leaves";

  Channel hot(
    final n=cells, final V=V_hot, final G=U_hot*A, final K=K_hot,
    T_in=T_hot_in, p_in=p_hot_in, m_flow_out=m_flow_hot) "Hot side";
  Channel cold(
    final n=cells, final V=V_cold, final G=U_cold*A, final K=K_cold,
    T_in=T_cold_in, p_in=p_cold_in, m_flow_out=m_flow_cold) "Cold side";
  Wall wall(final n=cells, final C=m_wall*c_wall) "Wall, numbered along the hot flow";
  Types.Energy energy "Internal energy of both gases and the wall";
initial equation
  der(hot.p) = 0;
  der(cold.p) = 0;
  der(hot.T) = zeros(cells);
  der(cold.T) = zeros(cells);
  der(wall.T) = zeros(cells + 1);
equation
  for i in 1:cells + 1 loop
    connect(hot.wall[i], wall.port[i]);
    if counterCurrent then
      connect(cold.wall[cells + 2 - i], wall.port[i]);
    else
      connect(cold.wall[i], wall.port[i]);
    end if;
  end for;
  T_hot_out = hot.T[cells];
  T_cold_out = cold.T[cells];
  p_hot_out = hot.p;
  p_cold_out = cold.p;
  Q_flow_hot = hot.Q_flow;
  Q_flow_cold = -cold.Q_flow;
  h_hot = hot.cell[cells].h;
  h_cold = cold.cell[cells].h;
  m_hot = hot.m;
  m_cold = cold.m;
  T_wall_hot_end = wall.T[1];
  T_wall_cold_end = wall.T[cells + 1];
  energy = hot.U + cold.U + wall.U;
end Distributed;
