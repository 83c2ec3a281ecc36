"""Linear equations in polynomial matrices."""

import bisect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError, NoSolutionError
from polycore._base.inputs import as_count, require_choice
from polycore.poly._bases import minimal_basis
from polycore.poly._building import Side, hstack, identity_like, kron, unvec, vec, zeros_like
from polycore.poly._computation import prepare, rounded
from polycore.poly._division import on_the_left, require_equal_rows
from polycore.poly._divisors import describe_rank_loss
from polycore.poly._least_degree import degree_bound, least_degree_solution
from polycore.poly._matrix import PolyLike, PolyMatrix
from polycore.poly._toeplitz_solving import Solver

DegreeBounds: TypeAlias = tuple[int | None, int | None] | None
Pair: TypeAlias = tuple[PolyMatrix, PolyMatrix]

# A bilateral equation becomes a unilateral one with this many rows at most.
MAX_BILATERAL_ENTRIES = 900


def _solution(
    g: PolyMatrix, c: PolyMatrix, algebra: Algebra, name: str, side_name: str
) -> PolyMatrix:
    z = least_degree_solution(g, c, algebra)
    if z is None:
        try:
            cause = describe_rank_loss(g, algebra)
        except ConvergenceError:
            cause = "its rank is in doubt"
        raise NoSolutionError(
            f"the equation has no polynomial solution: {name} does not reach {side_name} ({cause})"
        )
    return z


def _finished(z: PolyMatrix, algebra: Algebra) -> PolyMatrix:
    algebra.warn_of_thinnest("the solution")
    return rounded(z, algebra)


def solve(a: PolyLike, b: PolyLike, *, tol: float | None = None) -> PolyMatrix:
    """Return a polynomial X with ``A X = B``, each column of least degree.

    A may have any shape and rank. All solutions are ``X + null_space(A) @ T``. In floating point X
    solves an equation whose coefficients are within `tol`, which is as in `rank`. If that equation
    is well conditioned, ties go to the least norm.

    Raises
    ------
    NoSolutionError
        If there is none, even when a truncated power series fits to rounding level.

    Examples
    --------
    >>> pc.poly.solve("s - 1000", "1")
    Traceback (most recent call last):
    polycore.NoSolutionError: the equation has no polynomial solution: a does not reach b (the rank
    drops at s = 1000)
    """
    algebra, (a, b) = prepare([a, b], "ab", tol)
    require_equal_rows("left", "ab", a, b)
    return _finished(_solution(a, b, algebra, "a", "b"), algebra)


def _checked_bounds(max_degree: Any) -> list[int | None]:
    if max_degree is None:
        return [None, None]
    if not isinstance(max_degree, tuple | list) or len(max_degree) != 2:
        raise TypeError(f"max_degree must be a pair (dx, dy), got {max_degree!r}")
    return [None if bound is None else as_count(bound, "max_degree", -1) for bound in max_degree]


def _least(
    solve_at: Callable[[int], PolyMatrix | None], highest: int
) -> tuple[int, PolyMatrix | None]:
    """Return the least degree from -1 to `highest` that has a solution, and that solution."""
    degree = bisect.bisect_left(range(-1, highest), True, key=lambda k: solve_at(k) is not None) - 1
    return degree, solve_at(degree)


def _constrained(
    solver: Solver,
    parts: list[Solver],
    c: PolyMatrix,
    known: PolyMatrix,
    first: int | None,
    limits: list[int | None],
) -> PolyMatrix | None:
    """Solve for one column within the limits, with unknown `first`, if any, of least degree."""
    widths = [part.a.shape[1] for part in parts]

    def within(bounds: dict[int, int | None]) -> PolyMatrix | None:
        degrees = [bounds[0], bounds[1]]
        for k, other in ((0, 1), (1, 0)):
            if (fixed := degrees[other]) is not None and (k != first or degrees[k] is None):
                # With the other unknown bounded, a solution needs no more than this.
                reach = degree_bound(parts[k], max(c.degree, parts[other].a.degree + fixed))
                limit = degrees[k]
                degrees[k] = max(reach, -1) if limit is None else min(limit, max(reach, -1))
        return solver.solutions(c, np.repeat(np.array(degrees), widths).tolist())[0]

    present = [known[: widths[0]].degree, known[widths[0] :].degree]
    if any(
        limit is not None and degree > limit for degree, limit in zip(present, limits, strict=True)
    ):
        found = within(dict(enumerate(limits)))
        if found is None:
            return None
        known, present = found, [found[: widths[0]].degree, found[widths[0] :].degree]
    if first is None:
        return known
    least, found = _least(
        lambda k: within({first: k, 1 - first: limits[1 - first]}), present[first]
    )
    if found is None:
        return known
    other = (found[: widths[0]], found[widths[0] :])[1 - first].degree
    return _least(lambda k: within({first: least, 1 - first: k}), other)[1] or found


def _unilateral(
    a: PolyMatrix,
    b: PolyMatrix,
    c: PolyMatrix,
    minimize: Any,
    max_degree: Any,
    algebra: Algebra,
    name: str,
) -> Pair:
    if minimize is not None:
        minimize = minimize.lower() if isinstance(minimize, str) else minimize
        require_choice(minimize, "minimize", ("x", "y", "both"))
    limits = _checked_bounds(max_degree)
    first = {"x": 0, "y": 1}.get(minimize)
    g = hstack([a, b])
    z = _solution(g, c, algebra, name, "c")
    if first is not None or max_degree is not None:
        solver, *parts = (Solver(matrix, algebra) for matrix in (g, a, b))
        columns = [
            _constrained(solver, parts, c[:, j], z[:, j], first, limits) for j in range(c.shape[1])
        ]
        found = [column for column in columns if column is not None]
        if len(found) < len(columns):
            raise NoSolutionError(
                f"the equation has solutions, but none within max_degree={tuple(limits)}"
            )
        z = hstack([zeros_like(a, g.shape[1], 0), *found])
    z = _finished(z, algebra)
    return z[: a.shape[1]], z[a.shape[1] :]


def solve_diophantine(
    a: PolyLike,
    b: PolyLike,
    c: PolyLike,
    *,
    side: Side = "left",
    minimize: Literal["x", "y", "both"] | None = None,
    max_degree: DegreeBounds = None,
    tol: float | None = None,
) -> Pair:
    """Return ``(x, y)`` with ``A X + B Y = C`` (left) or ``X A + Y B = C`` (right).

    Parameters
    ----------
    a, b, c : PolyMatrix
    side : {"left", "right"}
        Where the coefficients stand.
    minimize : {None, "both", "x", "y"}
        What gets the least degree, column by column (row by row on the right). "x" and "y" then
        give the other unknown the least degree that remains. Without `max_degree`, the default is
        the least degree of the two together, as for "both".
    max_degree : (dx, dy), optional
        Bounds on the degrees. Either may be None, and -1 asks for zero.
    tol : float, optional
        As in `solve`.

    Raises
    ------
    NoSolutionError
        If a common divisor of A and B does not divide C, or the bounds admit no solution.

    Examples
    --------
    >>> plant = pc.PolyMatrix("z^2 - 3z + 2", exact=True), "z + 1"
    >>> print(*pc.poly.solve_diophantine(*plant, "z^3", minimize="y"), sep="\\n")
    z + 5/6
    13z/6 - 5/3
    """
    algebra, matrices = prepare([a, b, c], "abc", tol)
    a, b, c = on_the_left(side, *matrices)
    require_equal_rows(side, "abc", a, b, c)
    name = "[a, b]" if side == "left" else "[a; b]"
    x, y = on_the_left(side, *_unilateral(a, b, c, minimize, max_degree, algebra, name))
    return x, y


@dataclass(frozen=True, eq=False)
class DiophantineFamily:
    """All polynomial solutions of a Diophantine equation. Call it with a polynomial matrix T.

    On the left they are ``(x + x_basis @ T, y + y_basis @ T)``; on the right T multiplies from the
    left. The two bases together are a minimal basis of the null space of the coefficients.
    """

    __module__ = "polycore.poly"

    x: PolyMatrix
    y: PolyMatrix
    x_basis: PolyMatrix
    y_basis: PolyMatrix
    side: Side

    def __call__(self, t: PolyLike) -> Pair:
        if self.side == "left":
            return self.x + self.x_basis @ t, self.y + self.y_basis @ t
        return self.x + self.x_basis.__rmatmul__(t), self.y + self.y_basis.__rmatmul__(t)


def diophantine_family(
    a: PolyLike, b: PolyLike, c: PolyLike, *, side: Side = "left", tol: float | None = None
) -> DiophantineFamily:
    """Return all the solutions of the equation of `solve_diophantine`."""
    x, y = solve_diophantine(a, b, c, side=side, tol=tol)
    algebra, matrices = prepare([a, b, c], "abc", tol)
    a, b, _ = on_the_left(side, *matrices)
    basis = rounded(minimal_basis(hstack([a, b]), algebra), algebra)
    algebra.warn_of_thinnest("the family")
    x_basis, y_basis = on_the_left(side, basis[: a.shape[1]], basis[a.shape[1] :])
    return DiophantineFamily(x, y, x_basis, y_basis, side)


def _stacked(a: PolyMatrix, b: PolyMatrix, c: PolyMatrix) -> Pair:
    """Return the coefficients of vec X and vec Y in vec(A X + Y B)."""
    if c.shape != (a.shape[0], b.shape[1]):
        raise ValueError(
            f"c must have shape {(a.shape[0], b.shape[1])} to match a and b, got {c.shape}"
        )
    if c.shape[0] * c.shape[1] > MAX_BILATERAL_ENTRIES:
        raise ValueError(
            f"c has shape {c.shape}, past the limit of {MAX_BILATERAL_ENTRIES} entries"
        )
    return kron(identity_like(a, c.shape[1]), a), kron(b.T, identity_like(a, c.shape[0]))


def _unstacked(a: PolyMatrix, b: PolyMatrix, x: PolyMatrix, y: PolyMatrix) -> Pair:
    return unvec(x, (a.shape[1], b.shape[1])), unvec(y, (a.shape[0], b.shape[0]))


def solve_bilateral(
    a: PolyLike,
    b: PolyLike,
    c: PolyLike,
    *,
    max_degree: DegreeBounds = None,
    tol: float | None = None,
) -> Pair:
    """Return ``(x, y)`` with ``A X + Y B = C``.

    There is a solution exactly when ``[A, C; 0, B]`` and ``[A, 0; 0, B]`` have the same Smith form.
    The options and errors are those of `solve_diophantine`. C may have at most 900 entries.
    """
    algebra, (a, b, c) = prepare([a, b, c], "abc", tol)
    x, y = _unilateral(*_stacked(a, b, c), vec(c), None, max_degree, algebra, "A X + Y B")
    return _unstacked(a, b, x, y)


def bilateral_basis(a: PolyLike, b: PolyLike, *, tol: float | None = None) -> list[Pair]:
    """Return pairs ``(x, y)`` that span the polynomial solutions of ``A X + Y B = 0``."""
    algebra, (a, b) = prepare([a, b], "ab", tol)
    left, right = _stacked(a, b, zeros_like(a, a.shape[0], b.shape[1]))
    basis = rounded(minimal_basis(hstack([left, right]), algebra), algebra)
    algebra.warn_of_thinnest("the basis")
    split = left.shape[1]
    return [_unstacked(a, b, basis[:split, j], basis[split:, j]) for j in range(basis.shape[1])]
