"""The exact Kronecker form of any pencil, and strict equivalence."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from polycore._base import exact_matrix
from polycore._base.algebra import Algebra, exact_operands, generator
from polycore._base.dense import block_diagonal
from polycore._base.exact import exact_array, flint, from_fmpq_mat, to_fmpq_mat
from polycore._base.exact_matrix import Rational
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
        pencil = _Pencil(to_fmpq_mat(e), to_fmpq_mat(a))
        spaces = [
            *map(pencil.right_space, right),
            *map(pencil.left_space, left),
            *(pencil.finite_space(*divisor) for divisor in divisors),
            *map(pencil.infinite_space, infinite),
        ]
        p, q = _by_embedding(e, a, blocks, spaces, generator(rng))
    else:
        form = decouple(e, a, algebra)
        t = block_diagonal(
            *(_primary.primary_form(m, _primary.chains(m))[1] for m in (form.j, form.n))
        )
        p, q = algebra.solve(t, form.p), algebra.product(form.q, t)
    finite = [(PolyMatrix(exact_array(factor.coeffs())), power) for factor, power in divisors]
    e, a = (block_diagonal(e[:0, :0], *(block[k] for block in blocks)) for k in (0, 1))
    return KroneckerForm(e, a, p, q, right, left, finite, infinite)


class _Pencil:
    """Gives, for a canonical block, every Q with ``(s E - A) Q = R (s E_k - A_k)`` for some R.

    Column i of such a Q is entry i of the result times a vector of parameters. In each kind of
    block the columns come from a chain, ``A x_i = E x_(i+1)``, and only its ends differ.
    """

    def __init__(self, e: Rational, a: Rational) -> None:
        self.a, self.kernel, (rows, self.order) = (
            a,
            exact_matrix.null_space(e),
            (e.nrows(), e.ncols()),
        )
        form, pivots = exact_matrix.echelon(exact_matrix.hstack(e, exact_matrix.identity(rows)))
        pivots, right = [j for j in pivots if j < self.order], range(self.order, self.order + rows)
        # E x = y has the solution `inverse` y, if `outside` y is zero.
        self.outside = exact_matrix.submatrix(form, range(len(pivots), rows), right)
        self.inverse = exact_matrix.submatrix(exact_matrix.identity(self.order), cols=pivots)
        self.inverse *= exact_matrix.submatrix(form, range(len(pivots)), right)

    def _chains(self, first: Rational, length: int, is_closed: bool = False) -> list[Rational]:
        """Return those that start in the span of `first` and, if closed, end in the kernel of A."""
        links, backs = [first], []
        while len(links) < length:
            image = self.a * links[-1]
            reached = exact_matrix.null_space(self.outside * image)
            links.append(exact_matrix.hstack(self.inverse * image * reached, self.kernel))
            idle = exact_matrix.zeros(reached.nrows(), self.kernel.ncols())
            backs.append(exact_matrix.hstack(reached, idle))
        # Each link has parameters of its own, which those of the next determine.
        free = exact_matrix.identity(links[-1].ncols())
        free = exact_matrix.null_space(self.a * links[-1]) if is_closed else free
        for k in reversed(range(len(links))):
            links[k], free = links[k] * free, backs[k - 1] * free if k else free
        return links[:length]

    def _any_chains(self, length: int) -> list[Rational]:
        return self._chains(exact_matrix.identity(self.order), length)

    def infinite_space(self, size: int) -> list[Rational]:
        return self._chains(self.kernel, size)

    def left_space(self, index: int) -> list[Rational]:
        return [(-1) ** k * x for k, x in enumerate(self._any_chains(index))]

    def right_space(self, index: int) -> list[Rational]:
        links = self._chains(self.kernel, index + 1, is_closed=True)
        return [(-1) ** k * x for k, x in enumerate(links)][::-1]

    def finite_space(self, factor: Any, power: int) -> list[Rational]:
        """The chain is Q times the block's Krylov basis from its last unit vector."""
        block = to_fmpq_mat(_primary.primary_block(factor, power))
        size = block.nrows()
        links = self._any_chains(size + 1)
        closed = exact_matrix.null_space(_combination(links, (factor**power).coeffs()))
        links = [x * closed for x in links[:-1]]
        krylov = [exact_matrix.submatrix(exact_matrix.identity(size), cols=[size - 1])]
        while len(krylov) < size:
            krylov.append(block * krylov[-1])
        weights = exact_matrix.hstack(*krylov).inv().transpose().tolist()
        return [_combination(links, column) for column in weights]


def _combination(matrices: list[Rational], weights: list[Any]) -> Rational:
    return sum((x * w for x, w in zip(matrices, weights, strict=True)), 0 * matrices[0])


def _by_embedding(
    e: Array,
    a: Array,
    blocks: list[tuple[Array, Array]],
    spaces: list[list[Rational]],
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Choose a Q and an R for each block. Some choice makes both nonsingular, and so most do."""
    algebra, (rows, cols) = Algebra(True), a.shape
    for spread in itertools.count(1):
        q, r = algebra.zeros(cols, 0), algebra.zeros(rows, 0)
        for pair, space in zip(blocks, spaces, strict=True):
            count = space[0].ncols() if space else rows
            weights = algebra.array(rng.integers(-spread, spread + 1, (count, 1)))
            if not space:  # A zero row has no columns, and any R.
                r = np.hstack([r, weights])
                continue
            own = from_fmpq_mat(exact_matrix.hstack(*(x * to_fmpq_mat(weights) for x in space)))
            images = np.hstack([algebra.product(e, own), algebra.product(a, own)])
            image = algebra.product(images, algebra.pseudo_inverse(np.hstack(pair)))
            q, r = np.hstack([q, own]), np.hstack([r, image])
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
