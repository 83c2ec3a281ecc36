"""The linear equations over the rationals, one problem at a time, on FLINT's matrices.

Each is brought to ``A X - X M = Q``, which is solved without the Kronecker matrix: with
``p = det(s I - M)`` of degree n, ``p(A) X`` is a polynomial in A, Q and M (Jameson, 1968). That
takes 3 n matrix products and one linear system of the order of A.
"""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from polycore._base import exact_matrix
from polycore._base.errors import InconsistentEquationError, SingularEquationError
from polycore._base.exact import flint
from polycore._base.exact_matrix import Rational

# The most unknowns in a Kronecker system that is solved exactly.
MAX_EXACT_UNKNOWNS = 1024

Terms = Sequence[tuple[Rational, Rational]]


def jameson_sum(
    coefficients: Sequence[Any], a: Any, m: Any, q: Any, product: Callable[[Any, Any], Any]
) -> Any:
    """Return ``p(A) X - X p(M)`` from ``Q = A X - X M``, by Horner's rule on both sides."""
    total = inner = q * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        inner = product(inner, m) + q * coefficient
        total = product(a, total) + inner
    return total


def sylvester(a: Rational, b: Rational, q: Rational) -> Rational:
    """Solve ``A X + X B = Q``."""
    return _solve_commutator(a, -b, q)


def generalized_sylvester(
    a: Rational, b: Rational, c: Rational, d: Rational, e: Rational
) -> Rational:
    """Solve ``A X B + C X D = E``, which is ``(C + t A) X D + A X (B - t D) = E`` for every t."""
    # Two regular pencils have at most m + n eigenvalues to avoid.
    for shift in range(a.nrows() + b.nrows() + 1):
        left, right = c + a * shift, b - d * shift
        if left.det() != 0 and right.det() != 0:
            left, right = left.inv(), right.inv()
            return _solve_commutator(left * a, -d * right, left * e * right)
    _raise_singular([(a, b), (c, d)], e)


def coupled_sylvester(
    a: Rational, b: Rational, c: Rational, d: Rational, e: Rational, f: Rational
) -> tuple[Rational, Rational]:
    """Solve ``A R - L B = C`` and ``D R - L E = F``, by eliminating R."""
    for shift in range(a.nrows() + 1):
        if (pivot := d + a * shift).det() != 0:
            inverse, mixed, side = pivot.inv(), e + b * shift, f + c * shift
            ratio = a * inverse
            l = generalized_sylvester(
                ratio, mixed, -exact_matrix.identity(a.nrows()), b, c - ratio * side
            )
            return inverse * (side + l * mixed), l
    # With a singular pencil, as one equation: [A; D] R - [L B; L E] = [C; F], for X = [R; L].
    zero, one = a * 0, exact_matrix.identity(a.nrows())

    def blocks(*rows: tuple[Rational, Rational]) -> Rational:
        return exact_matrix.vstack(*(exact_matrix.hstack(*row) for row in rows))

    terms = [
        (blocks((a, zero), (d, zero)), exact_matrix.identity(b.nrows())),
        (blocks((zero, -one), (zero, zero)), b),
        (blocks((zero, zero), (zero, -one)), e),
    ]
    _raise_singular(terms, exact_matrix.vstack(c, f))


def kronecker_matrix(terms: Terms) -> Rational:
    """Return the matrix of ``X -> sum of A X B``, on the rows of X laid end to end."""
    parts = [
        flint().fmpq_mat(
            a.nrows() * b.ncols(),
            a.ncols() * b.nrows(),
            [
                x * y
                for row in a.tolist()
                for column in b.transpose().tolist()
                for x in row
                for y in column
            ],
        )
        for a, b in terms
    ]
    return sum(parts[1:], parts[0])


def as_column(matrix: Rational) -> Rational:
    return flint().fmpq_mat(matrix.nrows() * matrix.ncols(), 1, matrix.entries())


def _solve_commutator(a: Rational, m: Rational, q: Rational) -> Rational:
    """Solve ``A X - X M = Q``."""
    if m.nrows() > a.nrows():
        return _solve_commutator(m.transpose(), a.transpose(), -q.transpose()).transpose()
    a_polynomial, m_polynomial = a.charpoly(), m.charpoly()
    common = a_polynomial.gcd(m_polynomial)
    if common.degree() > 0:
        # Only the parts of A and M that hold the shared eigenvalues decide whether there is an X.
        rows, a_part = _primary_part(a.transpose(), a_polynomial, common)
        cols, m_part = _primary_part(m, m_polynomial, common)
        left, right = (exact_matrix.identity(part.nrows()) for part in (a_part, m_part))
        _raise_singular([(a_part.transpose(), right), (-left, m_part)], rows.transpose() * q * cols)
    # FLINT multiplies integer matrices without a gcd for each entry, so denominators are cleared.
    scale = a.numer_denom()[1].lcm(m.numer_denom()[1])
    a, m = ((matrix * scale).numer_denom()[0] for matrix in (a, m))
    q, denominator = (q * scale).numer_denom()
    coefficients = m.charpoly().coeffs()
    total = jameson_sum(coefficients, a, m, q, lambda x, y: x * y)
    return exact_matrix.evaluate(coefficients, a).solve(total) / denominator


def _primary_part(matrix: Rational, polynomial: Any, common: Any) -> tuple[Rational, Rational]:
    """Return V and S with ``matrix V = V S``, for the eigenvalues that are zeros of `common`."""
    factor = polynomial.gcd(common ** polynomial.degree())
    basis = exact_matrix.null_space(exact_matrix.evaluate(factor.coeffs(), matrix))
    rows = exact_matrix.echelon(basis.transpose())[1]
    return basis, exact_matrix.submatrix(basis, rows).solve(
        exact_matrix.submatrix(matrix * basis, rows)
    )


def _raise_singular(terms: Terms, side: Rational) -> NoReturn:
    """Raise for a singular ``sum of A X B = side``, saying whether it has solutions."""
    unknowns = side.nrows() * side.ncols()
    if unknowns > MAX_EXACT_UNKNOWNS:
        raise SingularEquationError(
            f"the equation is singular; with {unknowns} unknowns in its singular part, over the "
            f"limit of {MAX_EXACT_UNKNOWNS}, whether it has solutions is left undecided"
        )
    pivots = exact_matrix.echelon(exact_matrix.hstack(kronecker_matrix(terms), as_column(side)))[1]
    if unknowns in pivots:
        raise InconsistentEquationError("the equation is singular, and has no solution")
    raise SingularEquationError(
        "the equation is singular, and has infinitely many solutions: a family of dimension "
        f"{unknowns - len(pivots)}"
    )
