import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import polycore as pc
import reference
from polycore.linalg import kronecker_structure, pencil_staircase


def canonical_pencil(right, left, infinite, finite):
    blocks = [(np.eye(k, k + 1), np.eye(k, k + 1, 1)) for k in right]
    blocks += [(np.eye(k + 1, k), np.eye(k + 1, k, -1)) for k in left]
    blocks += [(np.eye(k, k=1), np.eye(k)) for k in infinite]
    blocks.append((np.eye(len(finite)), np.diag(finite)))
    return [block_diag(*matrices) for matrices in zip(*blocks, strict=True)]


def random_structure(rng):
    def sizes(least):
        return sorted(rng.integers(least, 5, rng.integers(0, 4)).tolist())

    return sizes(0), sizes(0), sizes(1), np.sort(rng.uniform(-2, 2, rng.integers(0, 5)))


def disguised(rng, matrices, dtype=float):
    q, z = (reference.orthogonal(rng, size, dtype) for size in matrices[0].shape)
    return [q @ matrix @ z for matrix in matrices]


def assert_structure(found, right, left, infinite, finite, atol=1e-9):
    assert (found.right_indices, found.left_indices) == (right, left)
    assert found.infinite_blocks == infinite
    assert found.normal_rank == sum(right) + sum(left) + sum(infinite) + len(finite)
    assert_allclose(found.finite_eigenvalues, finite, atol=atol, rtol=0)


def assert_is_staircase_of(form, e, a):
    for basis in (form.q, form.z):
        assert_allclose(basis.conj().T @ basis, np.eye(len(basis)), atol=1e-13)
    for reduced, given in ((form.e, e), (form.a, a)):
        scaled = form.row_scales[:, None] * given * form.column_scales
        error = form.q @ reduced @ form.z.conj().T - scaled
        assert np.linalg.norm(error) <= 1e-12 * np.linalg.norm(scaled)
    order = len(form.structure.finite_eigenvalues)
    top = left = 0
    for k, (rows, cols) in enumerate([*form.right_stairs, (order, order), *form.left_stairs[::-1]]):
        block = slice(top, top + rows), slice(left, left + cols)
        if k == len(form.right_stairs):
            assert block == form.finite_block
            triangle = form.e[block]
        else:
            assert not form.e[block].any()
            triangle = form.a[block][max(rows - cols, 0) :, :rows]
        assert np.diag(triangle).all()
        assert not np.tril(triangle, -1).any()
        top, left = top + rows, left + cols
        assert not form.e[top:, :left].any()
        assert not form.a[top:, :left].any()
    assert (top, left) == a.shape


@pytest.mark.parametrize("dtype", [float, complex])
def test_planted_structure_is_recovered(rng, dtype):
    for _ in range(100):
        planted = random_structure(rng)
        e, a = disguised(rng, canonical_pencil(*planted), dtype)
        assert_structure(kronecker_structure(e, a), *planted)
        form = pencil_staircase(e, a)
        assert_structure(form.structure, *planted)
        assert_is_staircase_of(form, e, a)


def test_sparse_pencils_agree_with_exact_mode(rng):
    for _ in range(200):
        shape = (2, *rng.integers(0, 7, 2))
        e, a = rng.integers(-2, 3, shape) * (rng.random(shape) < 0.25)
        exact = kronecker_structure(pc.exact_array(e), a)
        form = pencil_staircase(e, a)
        found = form.structure
        assert_is_staircase_of(form, e, a)
        assert found.right_indices == exact.right_indices
        assert found.left_indices == exact.left_indices
        assert found.infinite_blocks == exact.infinite_blocks
        assert_allclose(
            *map(np.poly, (found.finite_eigenvalues, exact.finite_eigenvalues)), atol=1e-9
        )


def test_exact_mode_keeps_multiple_eigenvalues_together(rng):
    e, a = canonical_pencil([0, 2], [1], [1, 3], [2, 2, 2, 2])
    a[-4:, -4:] += np.eye(4, k=1)
    p, q = (np.tril(rng.integers(-2, 3, (n, n)), -1) + np.eye(n) for n in e.shape)
    found = kronecker_structure(pc.exact_array(p @ e @ q), pc.exact_array(p @ a @ q))
    assert_structure(found, [0, 2], [1], [1, 3], [2, 2, 2, 2], atol=0)


def test_scales_of_rows_columns_and_matrices_do_not_matter(rng):
    for _ in range(50):
        *indices, finite = random_structure(rng)
        e, a = disguised(rng, canonical_pencil(*indices, finite))
        rows, cols = (2.0 ** rng.integers(-50, 50, size) for size in a.shape)
        e, a = (rows[:, None] * matrix * cols for matrix in (e, a))
        form = pencil_staircase(1e-100 * e, 1e100 * a)
        assert_structure(form.structure, *indices, 1e200 * finite, atol=1e191)
        assert_is_staircase_of(pencil_staircase(e, a), e, a)


def test_a_singular_pencil_gets_no_spurious_eigenvalue():
    case = reference.cases("pitfalls")["singular-pencil"]
    found = kronecker_structure(case["given"]["E"], case["given"]["A"])
    assert not found.is_regular
    assert found.normal_rank == case["expect"]["normal_rank"]
    assert_allclose(found.finite_eigenvalues, case["expect"]["finite_eigenvalues"], atol=1e-10)


def test_a_long_chain_is_found_in_a_large_pencil(rng):
    e, a = rng.standard_normal((2, 150, 151))
    form = pencil_staircase(e, a)
    assert_structure(form.structure, [150], [], [], [])
    assert_is_staircase_of(form, e, a)


def test_the_circuit_model_is_regular():
    model = reference.model("mor_mna1")
    found = kronecker_structure(model["E"], model["A"])
    assert found.is_regular
    assert found.normal_rank == 578


def test_tol_sets_what_counts_as_zero():
    e, a = [[1, 1], [1, 1 + 1e-8]], np.eye(2)
    assert kronecker_structure(e, a).infinite_blocks == []
    assert kronecker_structure(e, a, tol=1e-6).infinite_blocks == [1]


def test_balancing_can_be_turned_off():
    e, a = np.diag([1, 1e-17]), np.diag([1, 2e-17])
    assert_structure(kronecker_structure(e, a), [], [], [], [1, 2])
    assert_structure(kronecker_structure(e, a, balance=False), [0], [0], [], [1])


def test_a_thin_decision_warns():
    with pytest.warns(pc.AccuracyWarning, match="Kronecker structure rests on a thin"):
        found = kronecker_structure(np.diag([1, 1e-5, 1e-7]), np.eye(3), tol=1e-6)
    assert found.decisions.gap == pytest.approx(100)


def test_single_precision_gets_its_own_tolerance(rng):
    planted = [1], [1], [2], [0.5]
    e, a = (m.astype("f4") for m in disguised(rng, canonical_pencil(*planted)))
    form = pencil_staircase(e, a)
    assert_structure(form.structure, *planted, atol=1e-5)
    assert form.a.dtype == form.structure.finite_eigenvalues.dtype == np.float32


def test_results_pickle():
    form = pickle.loads(pickle.dumps(pencil_staircase([[1, 0]], [[0, 1]])))
    assert form.structure.right_indices == [1]


@pytest.mark.parametrize(
    ("e", "a", "options", "message"),
    [
        (np.eye(2), np.eye(3), {}, "a must have shape"),
        ([[np.nan]], [[1]], {}, "e must be finite"),
        ([[1]], [[1]], {"tol": -1}, "tol is relative"),
    ],
)
def test_bad_input_is_named(e, a, options, message):
    with pytest.raises(ValueError, match=message):
        kronecker_structure(e, a, **options)


def test_errors_that_grow_along_the_stairs_do_not_hide_eigenvalues(rng):
    for _ in range(50):
        planted = [3, 4], [2, 4], [3], [-9.0, 7.0, 12.0]
        e, a = disguised(rng, canonical_pencil(*planted))
        assert_structure(kronecker_structure(e, a), *planted, atol=1e-6)
