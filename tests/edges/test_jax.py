"""polycore.jax, against finite differences and closed forms."""

import functools
import inspect

import numpy as np
import pytest

import polycore as pc
from differentiable_problems import BATCHES, FULL, PROBLEMS, import_error_without

jax = pytest.importorskip("jax")
jnp = jax.numpy
pj = pytest.importorskip("polycore.jax")
check_grads = functools.partial(
    pytest.importorskip("jax.test_util").check_grads, eps=1e-5, atol=1e-6, rtol=1e-6
)


@pytest.fixture(autouse=True)
def double_precision_and_quick_compilation():
    before = {n: jax.config.values[n] for n in ("jax_enable_x64", "jax_disable_most_optimizations")}
    for name in before:
        jax.config.update(name, True)
    yield
    for name, value in before.items():
        jax.config.update(name, value)


def assert_close(actual, expected, tol=1e-11):
    for x, y in zip(jax.tree.leaves(actual), jax.tree.leaves(expected), strict=True):
        assert np.shape(x) == np.shape(y)
        np.testing.assert_allclose(x, y, rtol=tol, atol=tol, equal_nan=False)


def energy(solve):
    return lambda *arrays: sum((abs(x) ** 2).sum() for x in jax.tree.leaves(solve(*arrays)))


def differences(function, arrays, directions, step=1e-5):
    ahead, behind = (
        function(*(x + h * d for x, d in zip(arrays, directions, strict=True)))
        for h in (step, -step)
    )
    return jax.tree.map(lambda x, y: (np.asarray(x) - np.asarray(y)) / (2 * step), ahead, behind)


def pairing(xs, ys):
    pairs = zip(jax.tree.leaves(xs), jax.tree.leaves(ys), strict=True)
    return sum(np.sum(np.asarray(x) * np.asarray(y)).real for x, y in pairs)


def assert_both_modes(function, reference, arrays, rng):
    """Like `check_grads`, in one compilation instead of four, and against `reference`."""

    def like(x):
        return rng.normal(size=x.shape) + (
            1j * rng.normal(size=x.shape) if np.iscomplexobj(x) else 0
        )

    @jax.jit
    def derivatives(arrays, directions, weights):
        return *jax.jvp(function, arrays, directions), jax.vjp(function, *arrays)[1](weights)

    expected = reference(*arrays)
    directions, weights = jax.tree.map(like, (arrays, expected))
    value, tangent, gradients = derivatives(arrays, directions, weights)
    slope = differences(reference, arrays, directions)
    assert_close(value, expected)
    assert_close(tangent, slope, 1e-6)
    assert_close(pairing(gradients, directions), pairing(weights, slope), 1e-6)
    assert [g.dtype for g in gradients] == [x.dtype for x in arrays]


@pytest.mark.parametrize("problem", FULL, ids=str)
def test_complex_derivatives_with_broadcasting(problem, rng):
    arrays = problem.draw(rng, "complex", BATCHES)
    assert_both_modes(problem.function(pj), problem.function(pc), arrays, rng)
    ours, theirs = (inspect.signature(getattr(module, problem.name)) for module in (pj, pc))
    assert ours.parameters == theirs.parameters


@pytest.mark.parametrize("problem", PROBLEMS[9:13], ids=str)
def test_real_derivatives_without_optional_operands(problem, rng):
    assert_both_modes(problem.function(pj), problem.function(pc), problem.draw(rng), rng)


def test_mixed_operands(rng):
    check_grads(pj.solve_sylvester, FULL[0].draw(rng, "mixed"), order=1)


@pytest.mark.parametrize(
    ("problem", "field"), [(FULL[0], "complex"), (FULL[4], "real"), (PROBLEMS[12], "real")], ids=str
)
def test_second_derivatives(problem, field, rng):
    gradient = jax.jit(jax.grad(energy(problem.function(pj))))
    assert_both_modes(gradient, gradient, problem.draw(rng, field), rng)


@pytest.mark.parametrize("outer", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("inner", [jax.jacfwd, jax.jacrev])
def test_every_composition_of_modes(outer, inner):
    # x = a + sqrt(a^2 + 1)
    curvature = jax.jit(outer(inner(lambda a: pj.solve_continuous_are(a, 1, 1, 1)[0, 0])))
    assert_close(curvature(0.75), 1.25**-3)


def test_nested_vmap_of_gradients(rng):
    a, b, q = FULL[0].draw(rng, batches=((2,), (), (4, 3)))
    gradient = jax.grad(energy(pj.solve_sylvester))
    mapped = jax.vmap(jax.vmap(gradient, (None, None, 1)), (0, None, None))
    assert_close(
        jax.jit(mapped)(a, b, q), np.array([[gradient(x, b, q[:, j]) for j in range(3)] for x in a])
    )


def test_gradient_through_scan():
    def final(a):
        step = lambda x, _: (pj.solve_sylvester([[a]], 1, x), None)  # noqa: E731
        return jax.lax.scan(step, jnp.ones((1, 1)), length=3)[0][0, 0]

    assert_close(jax.grad(final)(1.0), -3 / 2**4)


@pytest.mark.parametrize(
    ("problem", "field", "x64"), [(FULL[0], "complex", True), (FULL[4], "real", False)], ids=str
)
def test_single_precision(problem, field, x64, rng):
    arrays = problem.draw(rng, field)
    gradient = jax.jit(jax.grad(energy(problem.function(pj))))
    expected = np.asarray(gradient(*arrays))
    jax.config.update("jax_enable_x64", x64)
    single = [x.astype("c8" if field == "complex" else "f4") for x in arrays]
    assert gradient(*single).dtype == single[0].dtype
    assert_close(gradient(*single), expected, 1e-4)


def test_double_precision_in_a_context(rng):
    # Large enough for JAX to run it on another thread.
    a, b, q = FULL[0].draw(rng, batches=((20000,),))
    jax.config.update("jax_enable_x64", False)
    with jax.enable_x64(True):
        x = jax.jit(lambda a, b, q: pj.solve_sylvester(a @ a, b, q))(a, b, q)
        assert_close(x, pc.solve_sylvester(a @ a, b, q))


def test_numbers_take_the_precision_of_arrays():
    for solve in (pj.solve_sylvester, jax.jit(pj.solve_sylvester)):
        assert solve(jnp.eye(1, dtype="f4"), 1.0, 4).dtype == "f4"
        assert solve(jnp.eye(1, dtype="bfloat16"), 1j, 4).dtype == "c8"
        assert_close(solve(np.eye(1, dtype=int), True, [[4]]), np.array([[2.0]]))


def test_riccati_gradients_are_hermitian(rng):
    a, b, _, _ = PROBLEMS[-4].draw(rng, "complex")
    entry = lambda q, r: pj.solve_continuous_are(a, b, q, r)[0, 1].real  # noqa: E731
    for gradient in jax.jit(jax.grad(entry, (0, 1)))(np.eye(3) + 0j, np.eye(2) + 0j):
        assert abs(gradient).max() > 1e-3
        assert_close(gradient, gradient.conj().T)


def test_empty_problem():
    gradient = jax.grad(energy(pj.solve_sylvester))(np.eye(2), np.eye(0), np.ones((2, 0)))
    assert_close(gradient, np.zeros((2, 2)))


def test_singular_equation_is_never_silent():
    def solve(a, **options):
        return pj.solve_sylvester(a, -1.0, 1.0, **options).sum()

    for function in (solve, jax.grad(solve)):
        with pytest.raises(pc.SingularEquationError, match="share the eigenvalue 1"):
            function(1.0)
    # JAX drops the forward solve here, since a gradient in q does not need it.
    in_q = jax.grad(lambda q: pj.solve_sylvester(1.0, -1.0, q).sum())
    for function in (jax.jit(solve), jax.jit(jax.grad(solve)), jax.jit(in_q), jax.vmap(solve)):
        with pytest.raises((jax.errors.JaxRuntimeError, ValueError), match="SingularEquationError"):
            function(jnp.ones(1)).block_until_ready()


def test_failed_slice_spoils_no_neighbour():
    gradient = jax.grad(lambda a: pj.solve_sylvester(a, -1.0, 1.0, on_error="nan").sum())
    with pytest.warns(pc.AccuracyWarning, match="1 of 3 problems failed"):
        found = np.asarray(jax.jit(jax.vmap(gradient))(jnp.array([2.0, 1.0, 3.0])))
    np.testing.assert_allclose(found, [-1, np.nan, -0.25])


def test_bad_input_is_refused_while_tracing():
    def trace(*arrays, **options):
        jax.eval_shape(functools.partial(pj.solve_sylvester, **options), *arrays)

    with pytest.raises(ValueError, match=r"q must have shape \(2, 3\)"):
        trace(np.eye(2), np.eye(3), np.eye(2))
    with pytest.raises(ValueError, match="on_error must be one of"):
        trace(1.0, 1.0, 1.0, on_error="ignore")
    with pytest.raises(TypeError, match="unexpected keyword argument 'tol'"):
        trace(1.0, 1.0, 1.0, tol=1)
    with pytest.raises(TypeError, match="b must hold real or complex numbers"):
        pj.solve_sylvester(1.0, None, 1.0)


def test_missing_framework():
    assert import_error_without("jax").endswith("needs JAX: pip install jax")
