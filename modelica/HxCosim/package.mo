within ;
package HxCosim "Heat-exchanger plants for co-simulation and estimator tests"
  annotation (Documentation(info="<html>
<p>The library needs no other, not even the Modelica Standard Library, so that it builds wherever
hxcosim is installed. Its plants are at the top level.</p>
</html>"));
end HxCosim;
