"""The solution of A X = B of least degree, by a search that ends at a proved bound."""

from polycore._base.algebra import Algebra
from polycore._base.tolerances import CHAIN_LOSS, LOOSEST_CANCELLATION
from polycore.poly import _exact
from polycore.poly._bases import minimal_basis
from polycore.poly._building import hstack, zeros_like
from polycore.poly._computation import on_grids
from polycore.poly._invariants import orders_at_infinity
from polycore.poly._left_divisor import left_divisor
from polycore.poly._matrix import PolyMatrix
from polycore.poly._toeplitz_solving import bounded_solutions


def degree_bound(a: PolyMatrix, degree_of_b: int, algebra: Algebra) -> int:
    """Bound the least degree of a solution, if there is one.

    Some rational solution has at most the degree of B plus the greatest order of a zero at
    infinity. A polynomial one differs from it by a minimal null basis times a strictly proper part.
    """
    orders = orders_at_infinity(a, algebra)
    indices = minimal_basis(a, algebra, len(orders)).column_degrees
    return max(degree_of_b - min(orders, default=0), max(indices, default=0) - 1)


def least_degree_solution(a: PolyMatrix, b: PolyMatrix, algebra: Algebra) -> PolyMatrix | None:
    """Return a solution with each column of least degree, or None."""
    if a.is_exact:
        return on_grids(_exact.solve, a, b)
    # With a null space there is room for high degrees, whose rounding errors can make up for a zero
    # that B lacks. The greatest left divisor has the same zeros and no such room.
    divisor = left_divisor(a, algebra)
    has_room = divisor.shape[1] < a.shape[1] and divisor.degree > 0
    wider = algebra.trial(min(CHAIN_LOSS * algebra.tol, LOOSEST_CANCELLATION))
    fits = not has_room or _search(divisor, b, wider) is not None
    solution = _search(a, b, algebra) if fits else None
    if solution is None:
        algebra.record += wider.record
        algebra.warn_of_thinnest("the verdict that there is no solution")
    return solution


def _search(a: PolyMatrix, b: PolyMatrix, algebra: Algebra) -> PolyMatrix | None:
    columns = {j: zeros_like(a, a.shape[1], 1) for j, d in enumerate(b.column_degrees) if d < 0}
    degrees = b.column_degrees
    degree = max(0, min((d for d in degrees if d >= 0), default=0) - a.degree)
    limit = None
    while waiting := [j for j in range(b.shape[1]) if j not in columns]:
        if degree > max(0, b.degree - a.degree):
            limit = degree_bound(a, b.degree, algebra) if limit is None else limit
            if degree > limit:
                return None
        if ready := [j for j in waiting if degrees[j] <= degree + a.degree]:
            found = bounded_solutions(a, b[:, ready], [degree] * a.shape[1], algebra)
            columns |= {j: x for j, x in zip(ready, found, strict=True) if x is not None}
        degree += 1
    return hstack([zeros_like(a, a.shape[1], 0), *(columns[j] for j in range(b.shape[1]))])
