"""Balancing a pendulum on a cart from two position sensors, through an observer.

Give a file name to save the three pictures there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import polycore as pc

CART, BOB, LENGTH, FRICTION, GRAVITY = 1.0, 0.2, 0.5, 0.1, 9.81


def plant():
    """The states are the position and the angle, and their rates. The input is a force."""
    a = np.eye(4, k=2)
    a[2, 1:3] = -BOB * GRAVITY / CART, -FRICTION / CART
    a[3, 1:3] = (CART + BOB) * GRAVITY / (CART * LENGTH), FRICTION / (CART * LENGTH)
    return pc.StateSpace(a, [0, 0, 1 / CART, -1 / (CART * LENGTH)], np.eye(2, 4))


def main():
    model, start = plant(), [0.2, 0.1, 0, 0]
    control_poles, observer_poles = [-2 + 1j, -2 - 1j, -4, -5], [-8 + 3j, -8 - 3j, -10, -11]
    gain = pc.design.place(model.A, model.B, control_poles)
    observer = pc.design.full_order_observer(model, observer_poles)
    loop = pc.design.observer_feedback(model, gain, observer)
    path = pc.systems.simulate(loop, x0=[*start, 0, 0, 0, 0], times=np.linspace(0, 6, 300))
    print(f"gain {gain.round(2)}; after 6 s the angle is {path.outputs[-1, 1]:.1e} rad")
    assert np.abs(path.outputs[-1]).max() < 1e-4

    figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    pc.plot.pole_zero_map(loop, requested=control_poles + observer_poles, ax=axes[0])
    for label, system in (("plant", model), ("closed loop", loop)):
        pc.plot.singular_values(system, np.geomspace(0.03, 100, 300), ax=axes[1], label=label)
    pc.plot.observer_convergence(model, observer, start, times=np.linspace(0, 0.6, 200), ax=axes[2])
    if len(sys.argv) > 1:
        figure.savefig(sys.argv[1], dpi=90)


if __name__ == "__main__":
    main()
