import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
import reference
from polycore import linalg
from reference import gaussian


def assert_equivalent(given, q, form, z, tol=1e-13):
    size = np.maximum(abs(given).max(axis=(-2, -1), keepdims=True, initial=0), 1e-300)
    assert abs(q @ (form / size) @ z.conj().mT - given / size).max(initial=0) <= tol
    for basis in (q, z):
        assert abs(basis.conj().mT @ basis - np.eye(q.shape[-1])).max(initial=0) <= tol


def assert_schur_shape(t):
    assert not np.tril(t, -1 if np.iscomplexobj(t) else -2).any()
    below = np.diagonal(t, -1, -2, -1) != 0
    assert not (below[..., 1:] & below[..., :-1]).any()


def hard_and_easy(rng, n):
    shift, random = np.roll(np.eye(n), 1, axis=0), gaussian(rng, (n, n))
    grades = np.logspace(0, -30, n)
    jordan, q = np.eye(n, k=-1), reference.orthogonal(rng, n)
    return np.array(
        [
            *(shift, shift.T, np.eye(n) + 1e-9 * shift, np.eye(n)[::-1], np.ones((n, n))),
            *(jordan, jordan + np.eye(n), q @ jordan @ q.T, 0 * random, random),
            *(random * grades, random * np.outer(grades, grades)[::-1, ::-1]),
            *(random * grades / grades[:, None], 1e-200 * random, 1e200 * random, 1e200 * shift),
        ]
    )


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 16, 50])
def test_every_form_of_hard_inputs_in_one_batch(rng, n, dtype):
    a = hard_and_easy(rng, n) * (1 + 1j if dtype is complex else 1)
    t, z = linalg.schur(a)
    assert_equivalent(a, z, t, z)
    assert_schur_shape(t)
    h, q = linalg.hessenberg(a)
    assert_equivalent(a, q, h, q)
    assert not np.tril(h, -2).any()
    b = np.array([np.eye(n), *a[[0, 5, 8, 9, 10, 13]].real])[:, None]
    for reduction in (linalg.hessenberg_triangular, linalg.qz):
        s, t, q, z = reduction(a, b)
        assert_equivalent(a, q, s, z)
        assert_equivalent(b, q, t, z)
        assert not np.tril(s, -2).any()
        assert not np.tril(t, -1).any()
    assert_schur_shape(s)


@pytest.mark.parametrize(
    ("n", "dtype"), [(130, float), (611, float), (130, complex), (411, complex)]
)
def test_early_deflation_and_trains_of_bulges(rng, n, dtype):
    a = np.array([gaussian(rng, (n, n), dtype), np.roll(np.eye(n), 1, axis=0)])
    t, z = linalg.schur(a)
    assert_equivalent(a, z, t, z, 1e-12)
    assert_schur_shape(t)


def test_deflation_windows_whose_blocks_are_hard_to_swap(rng):
    n = 404
    q = reference.orthogonal(rng, n)
    # One complex pair many times over: defective, nearly real, or far from normal.
    pairs = [[0, 1], [-1, 0]], [[1, 1], [-1e-15, 1]], [[1, 1e4], [-1e-4, 1]]
    coupling = np.triu(gaussian(rng, (n, n)), 2)
    clusters = [
        q @ (np.kron(np.eye(n // 2), pair) + size * coupling) @ q.T
        for pair in pairs
        for size in (1e-9, 0.1)
    ]
    a = np.concatenate([clusters, hard_and_easy(rng, n)])
    t, z = linalg.schur(a)
    assert_equivalent(a, z, t, z, 1e-12)
    assert_schur_shape(t)
    which, k = np.nonzero(np.diagonal(t, -1, -2, -1))
    assert (t[which, k, k] == t[which, k + 1, k + 1]).all()
    assert (np.sign(t[which, k, k + 1]) == -np.sign(t[which, k + 1, k])).all()


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [25, 119, 257])
def test_large_pairs_can_be_ordered(rng, n, dtype):
    a, b = gaussian(rng, (2, n, n), dtype)
    s, t, q, z = linalg.qz(a, b, sort="iuc")
    assert_equivalent(a, q, s, z, 1e-12)
    assert_equivalent(b, q, t, z, 1e-12)
    inside = np.count_nonzero(abs(scipy.linalg.eigvals(a, b)) < 1)
    assert (abs(scipy.linalg.eigvals(s[:inside, :inside], t[:inside, :inside])) < 1).all()


@pytest.mark.parametrize(("n", "factor"), [(100, 1), (125, 0.6 + 0.8j)])
def test_qz_converges_on_large_hard_inputs(rng, n, factor):
    a = factor * hard_and_easy(rng, n)[[0, 5, 7, 11, 15]]
    s, _, q, z = linalg.qz(a, np.eye(n))
    assert_equivalent(a, q, s, z)
    assert_schur_shape(s)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_large_and_nearly_singular_second_matrix_comes_out_triangular(rng, dtype):
    a, b = gaussian(rng, (2, 3, 140, 140), dtype)
    b *= np.logspace(0, [-16, -40, -150], 140).T[:, None]
    s, t, q, z = linalg.qz(a, b)
    assert_equivalent(a, q, s, z)
    assert_equivalent(b, q, t, z)
    assert_schur_shape(s)
    assert not np.tril(t, -1).any()


@pytest.mark.parametrize("n", [*range(1, 20), 99, 101, 130])
def test_complex_pairs_keep_their_planted_eigenvalues(rng, n):
    """The zeros in the sparse pair call for plain rotations among the scaled ones."""
    planted = np.arange(1, n + 1) * np.exp(1j * np.arange(n))
    x, y = np.linalg.qr(gaussian(rng, (2, n, n), complex))[0]
    b = np.eye(n) + np.triu(gaussian(rng, (n, n), complex), 1) / n
    pair = np.array([planted * b, b])
    sparse = (pair * (np.eye(n) + (rng.random((n, n)) < 0.3) > 0))[:, rng.permutation(n)]
    for a, b in (x @ pair @ y, sparse[..., rng.permutation(n)]):
        s, t, q, z = linalg.qz(a, b)
        assert_equivalent(a, q, s, z)
        assert_equivalent(b, q, t, z)
        assert not np.tril([s, t], -1).any()
        assert_array_equal(np.diag(t), abs(np.diag(t)))
        assert_allclose(sorted(np.diag(s) / np.diag(t), key=abs), planted, rtol=1e-10)


@pytest.mark.parametrize("output", ["real", "complex"])
@pytest.mark.parametrize(
    ("sort", "chosen"),
    [
        ("lhp", lambda x: x.real < 0),
        ("rhp", lambda x: x.real > 0),
        ("iuc", lambda x: abs(x) < 1),
        ("ouc", lambda x: abs(x) > 1),
        (lambda x: -1 < x.real < 0.5, lambda x: (x.real > -1) & (x.real < 0.5)),
    ],
)
def test_chosen_eigenvalues_come_first(rng, output, sort, chosen):
    a, b = gaussian(rng, (2, 10, 7, 7)) / 2
    t, z = linalg.schur(a, sort=sort, output=output)
    assert_equivalent(a, z, t, z)
    assert np.iscomplexobj(t) == (output == "complex")
    s, u, q, z = linalg.qz(a, b, sort=sort, output=output)
    assert_equivalent(a, q, s, z)
    assert_equivalent(b, q, u, z)
    for first, second in [*((x, np.eye(7)) for x in t), *zip(s, u, strict=True)]:
        k = chosen(scipy.linalg.eigvals(first, second)).sum()
        assert not first[k:, :k].any()
        assert chosen(scipy.linalg.eigvals(first[:k, :k], second[:k, :k])).all()


def test_infinity_lies_outside_the_circle_and_in_no_half_plane():
    a, b = np.diag([0.5, 1.0]), np.diag([1.0, 0.0])
    assert linalg.qz(a, b, sort="ouc")[1][0, 0] == 0
    assert linalg.qz(a[::-1, ::-1], b[::-1, ::-1], sort="rhp")[1][1, 1] == 0


def test_one_bad_slice_spoils_no_other(rng):
    a = gaussian(rng, (4, 3, 3))
    a[2, 0, 0] = np.nan
    with pytest.raises(pc.PolycoreError, match="a must be finite") as caught:
        linalg.schur(a, sort="lhp")
    assert caught.value.indices == [(2,)]
    assert_array_equal(caught.value.solution[0][3], linalg.schur(a[3], sort="lhp")[0])
    with pytest.warns(pc.AccuracyWarning, match="1 of 4"):
        assert np.isnan(linalg.qz(a, a[0], on_error="nan")[3][2]).all()


def test_workers_precision_and_empty_input(rng):
    a = gaussian(rng, (500, 6, 6), "f4")
    t, z = linalg.schur(a, sort="lhp", workers=2)
    assert t.dtype == np.float32
    assert_equivalent(a, z, t, z, tol=1e-5)
    assert_array_equal(t, linalg.schur(a, sort="lhp", workers=1)[0])
    assert linalg.qz(np.ones((2, 0, 0)), np.ones((0, 0)), sort="lhp")[0].shape == (2, 0, 0)
    with pytest.raises(ValueError, match="sort must be one of"):
        linalg.schur(a, sort="left")


@pytest.mark.parametrize("dtype", [float, complex])
def test_block_diagonalization_keeps_jordan_blocks_whole(rng, dtype):
    blocks = [np.eye(3, k=1) + 2 * np.eye(3), [[0, 1], [-1, 0]], [[-1, 1], [0, -1]], [[5]]]
    p = gaussian(rng, (8, 8), dtype)
    a = p @ scipy.linalg.block_diag(*blocks) @ np.linalg.inv(p)
    form = linalg.block_diagonalize(a)
    assert sorted(form.block_sizes) == ([1, 2, 2, 3] if dtype is float else [1, 1, 1, 2, 3])
    assert_allclose(a @ form.t, form.t @ form.d, atol=1e-12)
    assert not form.d[
        scipy.linalg.block_diag(*(np.ones((k, k)) for k in form.block_sizes)) == 0
    ].any()
    assert form.condition < 1e3


def test_the_bound_decides_what_is_split():
    a = [[1, 0, 1], [0, 7, 0], [0, 0, 1.0001]]
    assert linalg.block_diagonalize(a).block_sizes == [2, 1]
    assert linalg.block_diagonalize(a, bound=1e5).block_sizes == [1, 1, 1]
    assert linalg.block_diagonalize(np.ones((0, 0))).block_sizes == []


@pytest.mark.parametrize("n", [0, 1, 2, 5, 20])
def test_characteristic_polynomial_agrees_with_exact_mode(rng, n):
    a = rng.integers(-5, 6, (n, n))
    exact = linalg.characteristic_polynomial(pc.exact_array(a)).astype(float)
    d = 2.0 ** rng.integers(-40, 40, n)
    assert_allclose(
        linalg.characteristic_polynomial(a * d / d[:, None]), exact, rtol=1e-10, atol=1e-11
    )


def test_characteristic_polynomial_of_complex_and_huge_matrices(rng):
    a = gaussian(rng, (6, 6), complex)
    assert_allclose(linalg.characteristic_polynomial(a), np.poly(a)[::-1])
    with pytest.raises(pc.NoSolutionError, match="overflows"):
        linalg.characteristic_polynomial(1e100 * a)


def test_numerical_rank(rng):
    a = gaussian(rng, (7, 3)) @ gaussian(rng, (3, 5))
    assert [linalg.numerical_rank(m) for m in (a, 1e300 * a, a.astype("f4"), 0 * a, a[:0])] == [
        3,
        3,
        3,
        0,
        0,
    ]
    assert linalg.numerical_rank(pc.exact_array([[1, 0], [0, "1e-50"]])) == 2
    with pytest.warns(pc.AccuracyWarning, match="the rank rests on a thin"):
        assert linalg.numerical_rank(np.diag([1, 1e-14, 1e-16])) == 2
