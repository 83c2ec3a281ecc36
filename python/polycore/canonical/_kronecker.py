"""The exact Kronecker form of any pencil, and strict equivalence."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra, exact_operands, generator
from polycore._base.dense import block_diagonal
from polycore._base.exact import exact_array, flint, from_fmpq_mat, to_fmpq_mat
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike, Seed
from polycore.canonical import _primary
from polycore.canonical._weierstrass import decouple
from polycore.linalg._shared import exact_structure
from polycore.poly import PolyMatrix

_PENCIL = Signature(e="mn", a="mn")


@dataclass(frozen=True, eq=False)
class KroneckerForm:
    """A block diagonal pencil ``s e - a = P (s E - A) Q``.

    Its blocks are, in this order: for each right index k, one of shape (k, k + 1) with s on the
    diagonal and 1 above it; for each left index, the transpose of that; ``s I - J`` for each finite
    divisor; and ``s N - I`` for each infinite block. N is a nilpotent Jordan block. J is a Jordan
    block too if its factor is linear, and otherwise has the factor's companion matrix repeated on
    its diagonal, linked by ones.

    Attributes
    ----------
    e, a, p, q : ndarray
    right_indices, left_indices, infinite_blocks : list of int
    finite_divisors : list of (PolyMatrix, int)
        Monic irreducible factors, with their powers.
    """

    __module__ = "polycore.canonical"

    e: Array
    a: Array
    p: Array
    q: Array
    right_indices: list[int]
    left_indices: list[int]
    finite_divisors: list[tuple[PolyMatrix, int]]
    infinite_blocks: list[int]

    @property
    def normal_rank(self) -> int:
        return self.a.shape[1] - len(self.right_indices)


def _invariants(
    e: Array, a: Array
) -> tuple[list[int], list[int], list[tuple[Any, int]], list[int]]:
    found, finite = exact_structure(to_fmpq_mat(e), to_fmpq_mat(a))
    divisors = _primary.divisors(_primary.chains(from_fmpq_mat(finite)))
    return found.right_indices, found.left_indices, divisors, found.infinite_blocks


def kronecker_form(e: MatrixLike, a: MatrixLike, *, rng: Seed = None) -> KroneckerForm:
    """Bring an exact or integer pencil ``s E - A`` of any shape to its Kronecker form.

    The transformations can be arbitrarily ill conditioned, so floating point has only the
    structure, in `linalg.kronecker_structure`. `rng` seeds the choice among them.

    Examples
    --------
    >>> form = pc.canonical.kronecker_form([[1, 1, 0], [0, 0, 1]], [[0, 1, 0], [0, 0, 2]])
    >>> print(pc.PolyMatrix([-form.a, form.e]))
    [s, 1,     0;
     0, 0, s - 2]
    """
    e, a = exact_operands(_PENCIL, [e, a])
    algebra = Algebra(True)
    right, left, divisors, infinite = _invariants(e, a)

    def singular(k: int) -> tuple[Array, Array]:
        return algebra.eye(k + 1)[:-1], -algebra.eye(k + 1)[1:]

    blocks = [
        *map(singular, right),
        *((first.T, second.T) for first, second in map(singular, left)),
        *((algebra.eye(f.degree() * k), _primary.primary_block(f, k)) for f, k in divisors),
        *((_primary.primary_block(flint().fmpq_poly([0, 1]), k), algebra.eye(k)) for k in infinite),
    ]
    if right or left:
        p, q = _by_embedding(e, a, blocks, algebra, generator(rng))
    else:
        form = decouple(e, a, algebra)
        t = block_diagonal(
            *(_primary.primary_form(m, _primary.chains(m))[1] for m in (form.j, form.n))
        )
        p, q = algebra.solve(t, form.p), algebra.product(form.q, t)
    finite = [(PolyMatrix(exact_array(factor.coeffs())), power) for factor, power in divisors]
    e, a = (block_diagonal(e[:0, :0], *(block[k] for block in blocks)) for k in (0, 1))
    return KroneckerForm(e, a, p, q, right, left, finite, infinite)


def _by_embedding(
    e: Array,
    a: Array,
    blocks: list[tuple[Array, Array]],
    algebra: Algebra,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Solve (s E - A) Q_k = R_k (s E_k - A_k) for each block, which is linear in Q_k and R_k.

    Some choice of solutions makes Q and R nonsingular, and so almost every choice does.
    """
    rows, cols = a.shape
    spaces = []
    for pair in blocks:
        width = pair[0].shape[1]
        system = [
            np.hstack([np.kron(given, algebra.eye(width)), np.kron(algebra.eye(rows), -block.T)])
            for given, block in zip((e, a), pair, strict=True)
        ]
        spaces.append(algebra.kernel(np.vstack(system)))
    for spread in itertools.count(1):
        q, r = algebra.zeros(cols, 0), algebra.zeros(rows, 0)
        for (block, _), space in zip(blocks, spaces, strict=True):
            weights = algebra.array(rng.integers(-spread, spread + 1, (space.shape[1], 1)))
            solution, (height, width) = algebra.product(space, weights), block.shape
            q = np.hstack([q, solution[: cols * width].reshape(cols, width)])
            r = np.hstack([r, solution[cols * width :].reshape(rows, height)])
        if algebra.is_nonsingular(q) and algebra.is_nonsingular(r):
            break
    return algebra.inverse(r), q


def are_strictly_equivalent(e1: MatrixLike, a1: MatrixLike, e2: MatrixLike, a2: MatrixLike) -> bool:
    """Say whether ``s E2 - A2 = P (s E1 - A1) Q`` for constant nonsingular P and Q.

    The data must be exact or integers. Equal Smith forms are not enough: the minimal indices and
    the infinite blocks must agree too.
    """
    e1, a1, e2, a2 = exact_operands(Signature(e1="mn", a1="mn", e2="pq", a2="pq"), [e1, a1, e2, a2])
    return a1.shape == a2.shape and _invariants(e1, a1) == _invariants(e2, a2)
