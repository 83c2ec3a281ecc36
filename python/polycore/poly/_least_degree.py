"""The solution of A X = B of least degree, by a search that ends at a proved bound."""

from polycore._base.algebra import Algebra
from polycore.poly import _exact
from polycore.poly._building import hstack, zeros_like
from polycore.poly._computation import on_grids
from polycore.poly._infinity import orders_at_infinity
from polycore.poly._left_divisor import left_divisor
from polycore.poly._matrix import PolyMatrix
from polycore.poly._toeplitz_solving import Solver


def degree_bound(solver: Solver, degree_of_b: int) -> int:
    """Bound the least degree of a solution, if there is one.

    Some rational solution has at most the degree of B plus the greatest order of a zero at
    infinity. A polynomial one differs from it by a minimal null basis times a strictly proper part.
    """
    orders = orders_at_infinity(solver.a, solver.algebra)
    indices = solver.basis.column_degrees
    return max(degree_of_b - min(orders, default=0), max(indices, default=0) - 1)


def least_degree_solution(a: PolyMatrix, b: PolyMatrix, algebra: Algebra) -> PolyMatrix | None:
    """Return a solution with each column of least degree, or None."""
    if a.is_exact:
        return on_grids(_exact.solve, a, b)
    solver = Solver(a, algebra)
    solution = lowest_solution(solver, b) if _has_the_zeros(solver, b) else None
    if solution is None:
        algebra.warn_of_thinnest("the verdict that there is no solution")
    return solution


def _has_the_zeros(solver: Solver, b: PolyMatrix) -> bool:
    """Say whether the greatest left divisor of A divides B, if A has a null space.

    Then there is room for high degrees, and data with a common factor that B lacks can lie within
    rounding of a solvable equation. The divisor has the same zeros, and no such room.
    """
    if not solver.basis.shape[1]:
        return True
    divisor, judge = left_divisor(solver.a, solver.algebra, reduce=False)
    if divisor.degree < 1:
        return True
    none = zeros_like(divisor, divisor.shape[1], 0)
    if lowest_solution(Solver(divisor, judge.trial(), none), b) is not None:
        return True
    # The divisor may have larger errors than were estimated.
    wider = judge.widened()
    fits = lowest_solution(Solver(divisor, wider, none), b) is not None
    if fits:
        solver.algebra.note_close_call(wider.tol)
    return fits


def lowest_solution(solver: Solver, b: PolyMatrix) -> PolyMatrix | None:
    """The floating-point search alone, for a B that has the zeros of A."""
    a, degrees = solver.a, b.column_degrees
    columns = {j: zeros_like(a, a.shape[1], 1) for j, d in enumerate(degrees) if d < 0}
    degree = max(0, min((d for d in degrees if d >= 0), default=0) - a.degree)
    limit = None
    while waiting := [j for j in range(b.shape[1]) if j not in columns]:
        if degree > max(0, b.degree - a.degree):
            limit = degree_bound(solver, b.degree) if limit is None else limit
            if degree > limit:
                return None
        if ready := [j for j in waiting if degrees[j] <= degree + a.degree]:
            found = solver.solutions(b[:, ready], [degree] * a.shape[1])
            columns |= {j: x for j, x in zip(ready, found, strict=True) if x is not None}
        degree += 1
    return hstack([zeros_like(a, a.shape[1], 0), *(columns[j] for j in range(b.shape[1]))])
