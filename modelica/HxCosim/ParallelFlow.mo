within HxCosim;
model ParallelFlow "Distributed co-current nitrogen exchanger"
  extends BaseClasses.Distributed(final counterCurrent=false);
  annotation (experiment(StopTime=7200, Interval=1), Documentation(info="<html>
<p><a href=\"modelica://HxCosim.CounterFlow\">CounterFlow</a> with both streams entering at the hot end.</p>
</html>"));
end ParallelFlow;
