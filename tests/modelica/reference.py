"""Steady exchangers solved apart from the Modelica library: CoolProp's nitrogen and SciPy's collocation."""

import numpy as np
from CoolProp.CoolProp import PropsSI
from scipy.integrate import solve_bvp
from scipy.interpolate import CubicSpline

UA = 60.32 / (1 / 298 + 1 / 265)


def _stream(inlet, p_in, flow, conductivity):
    """Return the inlet enthalpy, the outlet pressure, and the temperature as a function of enthalpy there."""
    pressure = p_in - (flow / conductivity) ** 2 / PropsSI("D", "P", p_in, "T", inlet, "Nitrogen")
    temperatures = np.linspace(280, 470, 40)
    curve = CubicSpline(PropsSI("H", "P", pressure, "T", temperatures, "Nitrogen"), temperatures)
    return PropsSI("H", "P", p_in, "T", inlet, "Nitrogen"), pressure, curve


def steady_outlets(m_flow_hot, m_flow_cold, counter_current=True, T_in=(450, 300), p_in=(1e6, 1e6), conductance=UA):
    """Return the outlets. The pairs are hot, then cold."""
    h_hot, p_hot, hot = _stream(T_in[0], p_in[0], m_flow_hot, 7.532e-3)
    h_cold, p_cold, cold = _stream(T_in[1], p_in[1], m_flow_cold, 7.724e-3)

    def slopes(_, h):
        heat = conductance * (hot(h[0]) - cold(h[1]))
        return -heat / m_flow_hot, (-heat if counter_current else heat) / m_flow_cold

    def inlets(first, last):
        return first[0] - h_hot, (last if counter_current else first)[1] - h_cold

    solution = solve_bvp(slopes, inlets, np.linspace(0, 1, 50), np.outer([h_hot, h_cold], np.ones(50)), tol=1e-6)
    assert solution.success
    cold_out = solution.y[1, 0 if counter_current else -1]
    return {"T_hot_out": hot(solution.y[0, -1]), "T_cold_out": cold(cold_out), "p_hot_out": p_hot, "p_cold_out": p_cold}
