"""Modelica to FMU by OpenModelica, through OMPython."""
