"""Gain scheduling for the pitch dynamics of an aircraft, over its whole flight envelope.

The model is the short-period approximation with made-up but typical coefficients. Its states are
the angle of attack, the pitch rate and the integral of the pitch-rate error; its input is the
elevator. One batched call designs for every speed and altitude.
"""

import numpy as np

import polycore as pc

MASS, INERTIA, AREA, CHORD = 9000.0, 75000.0, 28.0, 3.4  # SI units
LIFT_ALPHA, LIFT_ELEVATOR = 4.2, 0.45
MOMENT_ALPHA, MOMENT_RATE, MOMENT_ELEVATOR = 0.05, -5.2, -0.6  # slightly unstable


def models(speed, altitude):
    """Return A and B, stacked over the broadcast shape of speed and altitude."""
    pressure = 0.5 * 1.225 * np.exp(-altitude / 8500) * speed**2
    lift, moment = pressure * AREA / (MASS * speed), pressure * AREA * CHORD / INERTIA
    a, b = np.zeros((*pressure.shape, 3, 3)), np.zeros((*pressure.shape, 3, 1))
    a[..., 0, 0], a[..., 0, 1], a[..., 2, 1] = -lift * LIFT_ALPHA, 1, 1
    a[..., 1, 0], a[..., 1, 1] = moment * MOMENT_ALPHA, moment * MOMENT_RATE * CHORD / (2 * speed)
    b[..., 0, 0], b[..., 1, 0] = -lift * LIFT_ELEVATOR, moment * MOMENT_ELEVATOR
    return a, b


def main():
    speed, altitude = np.linspace(90, 280, 200)[:, None], np.linspace(0, 11000, 100)
    a, b = models(speed, altitude)
    # Pilots expect a quicker response at a higher speed.
    poles = (speed / 45)[..., None] * np.array([-0.8 + 0.6j, -0.8 - 0.6j, -0.25])
    gains = pc.design.place(a, b, poles)
    print(
        f"{gains[..., 0, 0].size} gains; the largest has norm "
        f"{np.linalg.norm(gains, axis=-1).max():.2f}"
    )

    # The variance of the angle of attack in turbulence, from a batch of Lyapunov equations.
    gust = a[..., :1] * 0.01
    variance = pc.solve_continuous_lyapunov(a - b @ gains, -gust @ gust.mT)[..., 0, 0]
    i, j = np.unravel_index(variance.argmax(), variance.shape)
    print(
        f"worst gust response {np.degrees(variance.max() ** 0.5):.2f} degrees, at "
        f"{speed[i, 0]:.0f} m/s and {altitude[j]:.0f} m"
    )

    # The schedule must also hold between its points.
    between = models((speed[1:] + speed[:-1]) / 2, altitude)
    closed = between[0] - between[1] @ (gains[1:] + gains[:-1]) / 2
    slowest = np.linalg.eigvals(closed).real.max()
    print(f"slowest pole with interpolated gains: {slowest:.3f}")
    assert slowest < -0.49


if __name__ == "__main__":
    main()
