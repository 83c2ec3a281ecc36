"""polycore.torch, against finite differences and closed forms."""

import inspect

import numpy as np
import pytest

import polycore as pc
from differentiable_problems import BATCHES, FULL, PROBLEMS, import_error_without

torch = pytest.importorskip("torch")
pt = pytest.importorskip("polycore.torch")
assert_close = torch.testing.assert_close
TIGHT = {"atol": 1e-7, "rtol": 1e-6, "fast_mode": True}


@pytest.fixture(autouse=True)
def seed():
    torch.manual_seed(2026)


def variables(arrays):
    return [torch.tensor(array, requires_grad=True) for array in arrays]


def energy(solution):
    parts = solution if isinstance(solution, tuple) else (solution,)
    return sum((x.abs() ** 2).sum() for x in parts)


@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_values_are_polycores(problem, rng):
    arrays = problem.draw(rng, "mixed", BATCHES)
    found = problem.function(pt, torch.tensor)(*map(torch.tensor, arrays))
    np.testing.assert_allclose(np.stack(list(found)), problem.function(pc)(*arrays), atol=1e-12)
    ours, theirs = (inspect.signature(getattr(module, problem.name)) for module in (pt, pc))
    assert ours.parameters == theirs.parameters


@pytest.mark.parametrize("field", ["real", "complex", "mixed"])
@pytest.mark.parametrize("problem", PROBLEMS, ids=str)
def test_first_derivatives(problem, field, rng):
    solve, inputs = problem.function(pt, torch.tensor), variables(problem.draw(rng, field, BATCHES))
    assert torch.autograd.gradcheck(solve, inputs, check_forward_ad=True, **TIGHT)


@pytest.mark.parametrize("field", ["real", "complex"])
@pytest.mark.parametrize("problem", FULL, ids=str)
def test_second_derivatives(problem, field, rng):
    solve, inputs = problem.function(pt, torch.tensor), variables(problem.draw(rng, field, BATCHES))
    assert torch.autograd.gradgradcheck(solve, inputs, check_fwd_over_rev=True, **TIGHT)


@pytest.mark.parametrize("outer", [torch.func.jacfwd, torch.func.jacrev])
@pytest.mark.parametrize("inner", [torch.func.jacfwd, torch.func.jacrev])
def test_every_composition_of_modes(outer, inner):
    # x = a + sqrt(a^2 + 1)
    curvature = outer(inner(lambda a: pt.solve_continuous_are(a, 1, 1, 1)[0, 0]))
    assert curvature(torch.tensor(0.75).double()).item() == pytest.approx(1.25**-3, rel=1e-12)


def test_nested_vmap_of_gradients(rng):
    a, b, q = map(torch.tensor, FULL[0].draw(rng, batches=((2,), (), (4, 3))))
    gradient = torch.func.grad(lambda *x: energy(pt.solve_sylvester(*x)))
    mapped = torch.vmap(torch.vmap(gradient, (None, None, 1)), (0, None, None))
    expected = [torch.stack([gradient(x, b, q[:, j]) for j in range(3)]) for x in a]
    assert_close(mapped(a, b, q), torch.stack(expected))


@pytest.mark.parametrize(("equation", "row"), [(1, 1), (1e-12, 1), (1, 1e10)])
def test_coupled_gradient_with_singular_and_badly_scaled_pencils(equation, row, rng):
    a, b, c, d, e, f = FULL[4].draw(rng)
    a[:, 0] = d[:, 1] = 0
    rows = np.array([[1], [row], [1]])

    def gradient(first, second, scale):
        (side,) = variables([c])
        left = torch.tensor(first * scale)
        r, l = pt.solve_coupled_sylvester(
            first * scale * a, first * b, left * side, second * scale * d, second * e, scale * f
        )
        return torch.autograd.grad(r.sum() + (l / torch.tensor(scale)).sum(), side)[0].numpy()

    i, j = np.eye(3), np.eye(2)
    matrix = np.block([[np.kron(a, j), -np.kron(i, b.T)], [np.kron(d, j), -np.kron(i, e.T)]])
    expected = np.linalg.solve(matrix.T, np.ones(12))[:6].reshape(3, 2)
    np.testing.assert_allclose(gradient(equation, 1, rows), expected, rtol=1e-10)


@pytest.mark.parametrize("field", ["real", "complex"])
@pytest.mark.parametrize("problem", FULL, ids=str)
def test_single_precision(problem, field, rng):
    arrays = problem.draw(rng, field)
    double = variables(arrays)
    single = variables(x.astype("f4" if field == "real" else "c8") for x in arrays)
    for inputs in (double, single):
        loss = energy(problem.function(pt, torch.tensor)(*inputs))
        assert loss.dtype == inputs[0].real.dtype
        loss.backward()
    for x, y in zip(single, double, strict=True):
        assert_close(x.grad, y.grad.to(x.dtype), atol=1e-4, rtol=1e-4)


def test_conversions():
    assert pt.solve_sylvester(torch.eye(1), 1.0, [[4]]).dtype == torch.float32
    assert pt.solve_sylvester(torch.eye(1).bfloat16(), 1j, 4).dtype == torch.complex64
    assert pt.solve_sylvester(torch.eye(1), np.eye(1), 4).dtype == torch.float64
    assert pt.solve_sylvester(torch.eye(1).to_sparse(), True, torch.tensor(4)).item() == 2
    assert pt.solve_sylvester(torch.tensor(1j).conj(), 0, 1).item() == 1j
    assert pt.solve_discrete_are(0, [1, 1], 3, np.eye(2)[::-1, ::-1]).item() == pytest.approx(3)
    assert pt.solve_discrete_are(np.zeros((2, 2)), [1, 1], np.eye(2), 1)[1, 1] == pytest.approx(1)


@pytest.mark.parametrize("problem", FULL, ids=str)
def test_empty_batch(problem, rng):
    inputs = variables(problem.draw(rng, batches=((), (0,))))
    energy(problem.function(pt, torch.tensor)(*inputs)).backward()
    assert all(x.grad.shape == x.shape and not x.grad.any() for x in inputs)


def test_singular_equation_raises():
    with pytest.raises(pc.SingularEquationError, match="share the eigenvalue 1") as caught:
        pt.solve_sylvester(torch.tensor([2.0, 1.0]).reshape(2, 1, 1), -1, 1)
    assert caught.value.indices == [(1,)]


@pytest.mark.parametrize("problem", [FULL[3], FULL[4], FULL[7], FULL[8]], ids=str)
def test_failed_slice_spoils_no_neighbour(problem, rng):
    arrays = problem.draw(rng, batches=((2,),))
    for array in arrays:
        array[1] = 0
    good, both = variables(x[0] for x in arrays), variables(arrays)
    energy(problem.function(pt, torch.tensor)(*good)).backward()
    with pytest.warns(pc.AccuracyWarning, match="1 of 2 problems failed"):
        energy(problem.function(pt, torch.tensor, on_error="nan")(*both)).backward()
    for x, y in zip(both, good, strict=True):
        assert_close(x.grad[0], y.grad)
        assert x.grad[1].isnan().all()


def test_gradient_that_is_not_finite_passes_through():
    q = torch.ones(2, 1, 1, requires_grad=True)
    pt.solve_sylvester(1, 1, q).backward(torch.tensor([1, torch.inf]).reshape(2, 1, 1))
    assert_close(q.grad.ravel(), torch.tensor([0.5, torch.nan]), equal_nan=True)


@pytest.mark.filterwarnings("error:Dynamo")
def test_inside_a_compiled_function():
    a = torch.tensor(1.0, requires_grad=True)
    torch.compile(lambda a: pt.solve_sylvester(3 * a, 1, 1).sum(), backend="eager")(a).backward()
    assert a.grad.item() == -3 / 16


def test_bad_input():
    with pytest.raises(ValueError, match=r"q must have shape \(2, 3\)"):
        pt.solve_sylvester(torch.eye(2), torch.eye(3), torch.eye(2))
    with pytest.raises(ValueError, match="b must be on the CPU, but is on meta"):
        pt.solve_sylvester(1, torch.eye(1, device="meta"), 1)
    with pytest.raises(ValueError, match="a must be finite"):
        pt.solve_sylvester(torch.tensor(torch.nan), 1, 1)


def test_missing_framework():
    assert import_error_without("torch").endswith("needs PyTorch: pip install torch")
