"""Gains with chosen eigenvectors, or with a chosen Jordan structure."""

import collections
import itertools
from dataclasses import dataclass

import numpy as np

from polycore._base.algebra import Algebra, generator
from polycore._base.dense import block_diagonal, condition, norm
from polycore._base.errors import (
    HeldWarnings,
    NoSolutionError,
    SingularEquationError,
)
from polycore._base.exact import exact_array, is_exact_call
from polycore._base.inputs import as_array, as_double, as_operand
from polycore._base.messages import format_number, uncontrollable
from polycore._base.scaling import equilibrated
from polycore._base.signature import Signature
from polycore._base.spectrum import checked_eigenvalues
from polycore._base.tolerances import DEFAULT_TOLERANCE
from polycore._base.typing import Array, MatrixLike, Seed
from polycore._core import placement as kernels
from polycore.canonical._shared import jordan_structure
from polycore.design._loops import warn_unless_placed
from polycore.design._poles import PolesLike, is_gaussian_integer, pairing
from polycore.equations import solve_sylvester
from polycore.linalg._shared import reach_of
from polycore.systems._shared import jordan_block, rotation

DRAWS = 6  # Almost every choice works, and in floating point the best of a few is kept.

# An equilibrated matrix with this condition number is singular but for rounding. Vectors that are
# only normalized count as dependent a digit sooner.
_SINGULAR = 1e15
_DEPENDENT = 1e14
# Closer eigenvalues of A and J would cost the Sylvester equation three digits or more.
_NEAR_EIGENVALUE = 1e-3
# Eigenvectors up to this condition number leave the poles ten digits, and are kept as they are.
_WELL_SPREAD = 1e6


@dataclass(frozen=True, eq=False)
class Eigenstructure:
    """A `gain` K and `vectors` V with ``(A - B K) V = V J``, and V's `condition`."""

    __module__ = "polycore.design"

    gain: Array
    vectors: Array
    condition: float


def rosenbrock_violation(block_sizes: list[list[int]], indices: list[int]) -> str | None:
    """Say why no feedback gives these Jordan blocks to a pair with these indices, if so."""
    columns = itertools.zip_longest(*(sorted(x, reverse=True) for x in block_sizes), fillvalue=0)
    degrees = [sum(column) for column in columns]
    if len(degrees) > len(indices):
        return (
            f"Rosenbrock's theorem allows a pole one Jordan block for each of the {len(indices)} "
            f"independent inputs, but one has {len(degrees)}"
        )
    for k in range(1, len(degrees)):
        if sum(degrees[:k]) < sum(indices[-k:]):
            return (
                f"it violates Rosenbrock's inequality {k}: the invariant polynomials have degrees "
                f"{degrees} and the controllability indices are {indices[::-1]}, but "
                f"{sum(degrees[:k])} < {sum(indices[-k:])}"
            )
    return None


def target_matrix(values: Array, indices: list[int], real: bool) -> Array:
    """Return a Jordan matrix with these eigenvalues, with blocks as small as the indices allow."""
    counts = collections.Counter(values.tolist())
    for most in range(max(len(indices), 1), 0, -1):
        sizes = {
            x: [len(range(k, n, most)) for k in range(min(most, n))] for x, n in counts.items()
        }
        if not rosenbrock_violation(list(sizes.values()), indices):
            break
    cells = {
        x: np.array([[x]])
        if not real
        else rotation(x.real, x.imag)
        if x.imag
        else np.array([[x.real]])
        for x in counts
        if not real or x.imag >= 0
    }
    return block_diagonal(
        np.zeros((0, 0)), *(jordan_block(cells[x], k) for x in cells for k in sizes[x])
    )


def directions_condition(v: Array) -> float:
    v = v.astype(float) if v.dtype == object else v
    sizes = np.linalg.norm(v, axis=0)
    return condition(v / np.where(sizes > 0, sizes, 1))


def is_independent(v: Array, algebra: Algebra) -> bool:
    return (
        algebra.rank(v) == min(v.shape) if algebra.exact else condition(equilibrated(v)) < _SINGULAR
    )


def generic_parametric(
    a: Array, b: Array, j: Array, algebra: Algebra, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return K and V for the best of a few parameter matrices."""
    inputs, order = b.shape[1], len(a)
    first = algebra.zeros(inputs, order)
    size = 1 if algebra.exact else (norm(a) + norm(j) or 1) / (norm(b) or 1)
    found = []
    for _ in range(10 * DRAWS):
        moved = a - b @ first
        if shares_eigenvalue(moved, j, algebra):  # A preliminary gain moves it away.
            first = algebra.random(rng, inputs, order) * size
            continue
        g = algebra.random(rng, inputs, order)
        v = solve_sylvester(moved, -j, b @ g)
        if is_independent(v, algebra):
            found.append((first + algebra.divide(g, v), v))
        if len(found) == (1 if algebra.exact or inputs == 1 else DRAWS):
            break
    if not found:
        raise SingularEquationError(
            "the eigenvectors are dependent to working precision for every choice tried; "
            'use place with method="schur", or exact mode'
        )
    return min(found, key=lambda pair: directions_condition(pair[1]))


def shares_eigenvalue(a: Array, j: Array, algebra: Algebra) -> bool:
    ours, theirs = algebra.eigenvalues(a), algebra.eigenvalues(j)
    scale = max(np.abs(ours).max(initial=0), np.abs(theirs).max(initial=0))
    return bool(
        (
            np.abs(ours[:, None] - theirs)
            <= (DEFAULT_TOLERANCE if algebra.exact else _NEAR_EIGENVALUE) * scale
        ).any()
    )


def _checked(a: Array, b: Array, k: Array, v: Array, j: Array, algebra: Algebra) -> float:
    algebra.verify("(A - B K) V = V J", [a, v], [-b, k, v], [-v, j])
    growth = directions_condition(v)
    if not algebra.exact:
        with HeldWarnings():
            wanted = checked_eigenvalues(j, 0)
        warn_unless_placed(a, b, algebra.result(k), wanted)
    algebra.warn("the gain")
    return growth


def place_parametric(
    a: MatrixLike,
    b: MatrixLike,
    j: MatrixLike,
    parameters: MatrixLike | None = None,
    *,
    tol: float | None = None,
    rng: Seed = None,
) -> Eigenstructure:
    """Return a gain that makes ``A - B K`` similar to J, Jordan structure included.

    It solves ``A V - V J = B G``, and takes ``K = G inv(V)``. Every such gain comes from some G.

    Parameters
    ----------
    a, j : (n, n) array_like
    b : (n, m) array_like
    parameters : (m, n) array_like, optional
        G. If it is given, A and J must share no eigenvalue. By default it is drawn from `rng`.
    tol : float, optional
    rng : optional

    Raises
    ------
    UncontrollableError
        If the pair is not controllable.
    NoSolutionError
        If Rosenbrock's theorem rules out the structure, or the given G makes V singular.

    Examples
    --------
    >>> found = pc.design.place_parametric([[0, 1], [0, 0]], [[0], [1]], [[-1, 1], [0, -1]])
    >>> found.gain.round(12)
    array([[1., 2.]])
    """
    axes = {"a": "nn", "b": "nm", "j": "nn"} | ({} if parameters is None else {"parameters": "mn"})
    algebra, (a, b, j, *given) = Algebra.of(
        Signature(**axes), [a, b, j, parameters][: len(axes)], tol
    )
    reach = reach_of(a, b, algebra)
    if not reach.is_complete:
        raise uncontrollable(reach.modes, "the structure cannot be assigned")
    if reason := rosenbrock_violation(jordan_structure(j, algebra).block_sizes, reach.indices):
        raise NoSolutionError(f"no gain gives this Jordan structure: {reason}")
    if given:
        v = solve_sylvester(a, -j, b @ given[0])
        if not is_independent(v, algebra):
            raise NoSolutionError("these parameters make V singular; almost any others will do")
        k = algebra.divide(given[0], v)
    else:
        k, v = generic_parametric(a, b, j, algebra, generator(rng))
    return Eigenstructure(algebra.result(k), algebra.result(v), _checked(a, b, k, v, j, algebra))


def _real_blocks(
    poles: Array, vectors: Array, real: bool
) -> list[tuple[tuple[int, ...], Array, Array]]:
    """Return the positions, the cell of J and the columns of V, for each pole or conjugate pair."""
    blocks = []
    for group in pairing(poles.astype(complex)) if real else np.arange(len(poles))[:, None]:
        pole, vector = poles[group[0]], vectors[:, group[0]]
        if not real or vector.dtype == object:
            blocks.append((tuple(group), np.array([[pole]]), vector[:, None]))
            continue
        partner = np.nan_to_num([vector, vectors[:, group[-1]].conj()])
        if np.linalg.matrix_rank(partner, rtol=kernels.conjugate_tolerance) > 1:
            raise ValueError(
                f"the vector for the pole {format_number(pole)} must be real if the pole is, and "
                "otherwise conjugate to that of its conjugate"
            )
        if len(group) == 2:
            columns = np.where(np.isnan(vector)[:, None], np.nan, np.c_[vector.real, -vector.imag])
            blocks.append((group, rotation(pole.real, pole.imag), columns))
        else:
            part = vector.real if norm(partner.real) >= norm(partner.imag) else vector.imag
            blocks.append(
                (group, np.array([[pole.real]]), np.where(np.isnan(vector), np.nan, part)[:, None])
            )
    return blocks


def _spread(
    columns: list[Array], freedoms: list[Array], algebra: Algebra, rng: np.random.Generator
) -> list[Array]:
    """Use the free entries to make the vectors independent, unless they are well so already."""
    if directions_condition(np.hstack(columns)) < _WELL_SPREAD:
        return columns

    def moved(column: Array, freedom: Array) -> Array:
        step = freedom @ algebra.random(rng, freedom.shape[1])
        return column + (norm(column) or 1) * step.reshape(column.shape)

    draws = [list(map(moved, columns, freedoms)) for _ in range(DRAWS)]
    return min([columns, *draws], key=lambda draw: directions_condition(np.hstack(draw)))


def assign_eigenstructure(
    a: MatrixLike,
    b: MatrixLike,
    poles: PolesLike,
    vectors: MatrixLike,
    *,
    project: bool = False,
    tol: float | None = None,
    rng: Seed = None,
) -> Eigenstructure:
    """Return the gain with which ``A - B K`` has these eigenvalues and eigenvectors.

    Parameters
    ----------
    a : (n, n) array_like
    b : (n, m) array_like
    poles : (n,) array_like
    vectors : (n, n) array_like
        A column for each pole. NaN marks an entry that is left free: the vector is then the
        shortest that fits, or is drawn from `rng` if the shortest ones are nearly dependent.
    project : bool
        Whether to replace a vector that no gain can give by the nearest that one can.
    tol : float, optional
    rng : optional

    Raises
    ------
    NoSolutionError
        If a vector is not admissible, or the vectors are dependent.

    Examples
    --------
    >>> wanted = [[1, 1], [np.nan, np.nan]]
    >>> a, b = [[0, 1], [0, 0]], [[0], [1]]
    >>> pc.design.assign_eigenstructure(a, b, [-1, -2], wanted).vectors.round(9)
    array([[ 1.,  1.],
           [-1., -2.]])
    """
    poles, vectors = np.atleast_1d(as_array(poles, "poles")), as_array(vectors, "vectors")
    exact = is_exact_call([a, b], "ab") and all(
        is_gaussian_integer(x) or is_exact_call([x, exact_array(0)], ["poles", ""])
        for x in (poles, vectors)
    )
    if not exact:
        a, b = as_operand(a, "a"), as_operand(b, "b")
    if not exact or "c" in (poles.dtype.kind, vectors.dtype.kind):
        poles, vectors = (
            as_double(as_operand(poles, "poles")),
            as_double(as_operand(vectors, "vectors")),
        )
    else:
        poles, vectors = exact_array(poles), exact_array(vectors)
    algebra, (a, b) = Algebra.of(Signature(a="nn", b="nm"), [a, b], tol)
    Signature(a="nn", poles="n", vectors="nn").floating(
        a, poles, np.where(vectors == vectors, vectors, 0)
    )
    blocks = _real_blocks(poles, vectors, a.dtype.kind != "c")
    outside = algebra.split_rows(b)[1]
    cells, columns, freedoms = [a[:0, :0]], [], []
    for group, cell, wanted in blocks:
        cell, known = algebra.array(cell), (wanted == wanted).ravel()
        target = algebra.array(wanted.ravel()[known])[:, None]
        # V is admissible if the columns of A V - V J lie in the range of B.
        basis = algebra.kernel(
            np.kron(outside @ a, algebra.eye(len(cell))) - np.kron(outside, cell.T),
            norm(a) + norm(cell),
        )
        nearest = algebra.product(basis, algebra.pseudo_inverse(basis[known], 1.0), target)
        if not project and not algebra.vanishes(nearest[known] - target, norm(target)):
            raise NoSolutionError(
                f"vector {group[0]} is not admissible for the pole "
                f"{format_number(complex(poles[group[0]]))}: "
                "(a - pole I) v is not in the range of b; project=True takes the nearest that is"
            )
        cells.append(cell)
        columns.append(nearest.reshape(wanted.shape))
        freedoms.append(basis @ algebra.kernel(basis[known], 1.0))
    if any(freedom.size for freedom in freedoms):
        columns = _spread(columns, freedoms, algebra, generator(rng))
    j, v = block_diagonal(*cells), np.hstack([a[:, :0], *columns])
    if algebra.rank(v) < len(a) if algebra.exact else directions_condition(v) > _DEPENDENT:
        raise NoSolutionError("the eigenvectors are linearly dependent, so no gain has them all")
    k = algebra.divide(algebra.product(algebra.pseudo_inverse(b), a @ v - v @ j), v)
    growth = _checked(a, b, k, v, j, algebra)
    achieved: dict[int, Array] = {}
    for (group, _, _), part in zip(blocks, columns, strict=True):
        vector = part[:, 0] if len(group) == 1 else part.astype(float) @ [1, -1j]
        achieved |= {group[-1]: vector.conj(), group[0]: vector}
    v = np.transpose([achieved[position] for position in range(len(a))]).reshape(a.shape)
    v = v.astype(complex) if len(blocks) < len(a) else v
    return Eigenstructure(algebra.result(k), algebra.result(v), growth)
