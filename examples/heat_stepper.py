"""Time-stepping a convection-diffusion equation on the unit square, with one factorization.

On a grid, u_t = nu (u_xx + u_yy) - w . grad(u) is U' = Lx U + U Ly^T. A Crank-Nicolson step is a
Sylvester equation whose coefficients never change, so they are reduced once.
"""

import numpy as np

import polycore as pc

POINTS, STEPS, END = 120, 200, 0.5
DIFFUSION, WIND = 0.02, (0.6, 0.3)


def line_operator(speed):
    """Return central differences of nu u'' - speed u', with zero at both ends."""
    spacing = 1 / (POINTS + 1)
    up, down = np.eye(POINTS, k=1), np.eye(POINTS, k=-1)
    second, first = (up - 2 * np.eye(POINTS) + down) / spacing**2, (up - down) / (2 * spacing)
    return DIFFUSION * second - speed * first


def line_solution(speed, time):
    """Return a solution of the same equation in closed form."""
    x = np.arange(1, POINTS + 1) / (POINTS + 1)
    rate = DIFFUSION * np.pi**2 + speed**2 / (4 * DIFFUSION)
    return np.exp(speed * (x - 1) / (2 * DIFFUSION) - rate * time) * np.sin(np.pi * x)


def main():
    step, half = END / STEPS, np.eye(POINTS) / 2
    lx, ly = map(line_operator, WIND)
    implicit = pc.factor_sylvester(half - step / 2 * lx, half - step / 2 * ly.T)
    u = np.outer(*(line_solution(speed, 0) for speed in WIND))
    for _ in range(STEPS):
        u = implicit.solve(u + step / 2 * (lx @ u + u @ ly.T))
    exact = np.outer(*(line_solution(speed, END) for speed in WIND))
    error = np.abs(u - exact).max() / exact.max()
    print(f"{STEPS} steps on {POINTS} x {POINTS} points: relative error {error:.1e}")
    assert error < 2e-2


if __name__ == "__main__":
    main()
