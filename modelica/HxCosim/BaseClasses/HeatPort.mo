within HxCosim.BaseClasses;
connector HeatPort "A point of thermal contact"
  Types.Temperature T "Temperature";
  flow Types.Power Q_flow "Heat flow into the component";
end HeatPort;
