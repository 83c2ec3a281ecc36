"""Cascades, circuits and machines in the units that engineers use."""

import numpy as np

import polycore as pc
from engineering.plants import hold


def sampled(model, step):
    return pc.StateSpace(*hold(model.A, model.B, step), model.C, model.D, dt=step)


def lags(*rates):
    """Sections r/(s + r) in series."""
    rates, n = np.array(rates, float), len(rates)
    return pc.StateSpace(
        np.diag(rates[1:], -1) - np.diag(rates), np.eye(n)[0] * rates[0], np.eye(n)[-1]
    )


def sections(sos):
    """A digital filter, as its second-order sections in series."""
    whole = None
    for b0, b1, b2, _, a1, a2 in sos:
        part = pc.StateSpace([[-a1, -a2], [1, 0]], [1, 0], [b1 - b0 * a1, b2 - b0 * a2], b0, dt=1)
        whole = part if whole is None else part @ whole
    return whole


def ladder(count, r=1e3, l=1e-9, c=1e-6):
    """An RLC low-pass by nodal analysis. It has no zeros, and passes a constant unchanged."""
    n = 3 * count + 2
    e, a = np.zeros((2, n, n))
    for k in range(count):
        i, j = 2 * k, 2 * count + 1 + k
        a[i : i + 2, i : i + 2] -= np.array([[1, -1], [-1, 1]]) / r
        e[i + 2, i + 2], e[j, j] = c, l
        a[j, [i + 1, i + 2]], a[[i + 1, i + 2], j] = (1, -1), (-1, 1)
    a[0, -1], a[-1, 0] = 1, -1
    return pc.StateSpace(a, np.eye(n)[-1], np.eye(n)[2 * count], e=e)


def rod(capacities):
    """Heat flows from the first cell to the last."""
    n = len(capacities)
    flow = np.eye(n) - np.eye(n, k=-1)
    return pc.StateSpace(-flow.T @ flow / np.c_[capacities], np.eye(n)[0], np.eye(n)[-1])


def masses(count, damping=0.01, free=False):
    """A uniform chain, with the force and the sensor on its first mass."""
    k = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    k[-1, -1], k[0, 0] = 1, 2 - free
    a = np.block([[0 * k, np.eye(count)], [-k, -damping * k]])
    return pc.StateSpace(a, np.eye(2 * count)[count], np.eye(2 * count)[0])


def motor():
    """A position servo, with the states angle, speed and current."""
    inertia, friction, torque, resistance, coil = 3.2e-6, 3.5e-6, 0.027, 4, 2.75e-6
    a = [[0, 1, 0], [0, -friction, torque], [0, -torque, -resistance]]
    return pc.StateSpace(np.array(a) / np.c_[[1, inertia, coil]], [0, 0, 1 / coil], [1, 0, 0])


def cart(gravity=31.18):
    """An inverted pendulum on a cart, of which the position is measured."""
    a = [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, gravity, 0]]
    return pc.StateSpace(a, [0, 1.82, 0, 4.55], [1, 0, 0, 0])
