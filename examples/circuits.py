"""A ladder of resistors and inductors, and its dual with capacitors, as descriptor models.

Meshes without an inductor, like nodes without a capacitor, give algebraic equations. So E is
singular, and only some initial states are possible.
"""

import numpy as np

import polycore as pc


def network(couplings, storage, sources):
    """Return ``diag(storage) x' = -couplings x + sources u``, in exact arithmetic.

    For meshes, x holds currents, and the others resistances, inductances and voltages. For nodes,
    they are voltages, conductances, capacitances and currents.
    """
    return pc.StateSpace(-pc.exact_array(couplings), sources, e=pc.exact_array(np.diag(storage)))


def describe(name, model):
    form = pc.canonical.weierstrass_form(model.E, model.A)
    print(f"{name}: index {form.index}, poles {pc.systems.poles(model).round(4)}")
    print("  first state over first source:", pc.systems.transfer_matrix(model)[0, 0])

    step = np.ones((1, model.shape[1]), int)
    start = pc.systems.consistent_state(model, np.zeros(model.order, int), step)
    print("  just after the sources switch on:", *start)
    times = np.linspace(0, 12, 200)
    path = pc.systems.simulate(model, np.ones((len(times), model.shape[1])), start, times=times)
    print("  in the end:", path.states[-1].round(4))
    # A is a Metzler matrix, so positive sources keep every state positive.
    assert path.states.min() > -1e-12
    assert np.allclose(path.states[-1], (model(0) @ step[0]).astype(float))


def main():
    resistances = [[9, 0, -3, -5], [0, 17, -4, -7], [-3, -4, 9, 0], [-5, -7, 0, 20]]
    describe("RL meshes", network(resistances, [2, 3, 0, 0], np.eye(4, 2, -2, dtype=int)))
    conductances = [[3, -1, -1], [-1, 4, -2], [-1, -2, 4]]
    describe("RC nodes", network(conductances, [0.5, 1, 0], [0, 0, 1]))


if __name__ == "__main__":
    main()
