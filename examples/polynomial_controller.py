"""A controller with integral action for an unstable plant with an unstable zero, found exactly.

No controller may cancel that zero, so the design solves a Diophantine equation instead. The
integrator is put into the plant for the design, and then moved into the controller.
"""

import numpy as np

import polycore as pc


def main():
    plant = pc.RationalMatrix("(s - 6)/((s - 1)(s + 2))", exact=True)
    integrator = pc.RationalMatrix("1/s", exact=True)
    design = pc.design.place_polynomial(plant * integrator, "(s^2 + 4s + 5)(s + 3)^3")
    controller = design.transfer_matrix * integrator
    loop = plant * controller / (1 + plant * controller)
    print(f"controller:  {controller}\nclosed loop: {loop}")
    assert pc.rational.is_stable(loop)
    assert loop(0).item() == 1

    times = np.linspace(0, 8, 400)
    response = pc.systems.simulate(loop, np.ones(len(times)), times=times).outputs
    print(
        f"step response: from {response.min():.2f} to {response.max():.2f}, ending at "
        f"{response[-1, 0]:.4f}"
    )


if __name__ == "__main__":
    main()
