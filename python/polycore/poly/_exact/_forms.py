"""The Hermite and Smith forms."""

import itertools

from polycore.poly._exact._elimination import adjugate, det
from polycore.poly._exact._grid import (
    Grid,
    Polynomial,
    Vector,
    augmented_rows,
    constant,
    from_rows,
    identity,
    monic_at,
    subtract_multiple,
    zeros,
)


def hermite(a: Grid) -> tuple[Grid, Grid]:
    """Return the row Hermite form H, and a unimodular U with U A = H."""
    m, n = a.shape
    both = from_rows(_hermite_rows(augmented_rows(a), n), n + m)
    return both[:, :n], both[:, n:]


def hermite_basis(a: Grid) -> Grid:
    """Return the nonzero rows of the row Hermite form."""
    m, n = a.shape
    if m == n > 1 and (form := _cyclic_hermite(a)) is not None:
        return form
    return from_rows([row for row in _hermite_rows(a.tolist(), n) if any(row)], n)


def _cyclic_hermite(a: Grid) -> Grid | None:
    """Return the form if all its pivots but the last are one, as is usual.

    A row x is a combination of those of A if ``x adj(A)`` is a multiple of the determinant. When
    the last entry of a column y of the adjugate is coprime to that, ``x y`` alone decides.
    Elimination would pass through far longer numbers.
    """
    cofactors, determinant = adjugate(a)
    if not determinant:
        return None
    for y in cofactors.T:
        if y[-1].gcd(determinant) == 1:
            inverse, form = y[-1].xgcd(determinant)[1], identity(len(a))
            for i in range(len(a) - 1):
                form[i, -1] = -y[i] * inverse % determinant
            form[-1, -1] = determinant / determinant.leading_coefficient()
            return form
    return None


def invariant_polynomials(a: Grid) -> list[Polynomial]:
    """Return the nonzero entries of the Smith form: monic, and each dividing the next."""
    m, n = a.shape
    if m == n > 0:
        # A factor of any but the last invariant polynomial is repeated in the determinant.
        determinant = det(a)
        if determinant.gcd(determinant.derivative()) == 1:
            last = determinant / determinant.leading_coefficient()
            return [constant(1)] * (n - 1) + [last]
    return _smith(a, [[] for _ in range(m)], [[] for _ in range(n)])[0]


def smith(a: Grid) -> tuple[Grid, Grid, Grid]:
    """Return the Smith form S, and unimodular U and V with U A V = S."""
    m, n = a.shape
    diagonal, left, right = _smith(a, identity(m).tolist(), identity(n).tolist())
    form = zeros(m, n)
    for k, entry in enumerate(diagonal):
        form[k, k] = entry
    return form, from_rows(left, m), from_rows(right, n).T


def _hermite_rows(rows: list[Vector], width: int) -> list[Vector]:
    """Bring the first `width` columns to Hermite form, and carry the others along.

    In Kannan and Bachem's order: rows enter one at a time, and the form is completed after each.
    It is then canonical for the rows so far, so that coefficient growth does not compound.
    """
    by_pivot: dict[int, Vector] = {}
    null_rows = []
    for row in rows:
        for j in range(width):
            if not row[j]:
                continue
            if j not in by_pivot:
                by_pivot[j] = monic_at(row, j)
                break
            by_pivot[j], row = _gather_gcd(by_pivot[j], row, j)
        else:
            null_rows.append(row)
        pivots = sorted(by_pivot)
        for k, i in reversed(list(enumerate(pivots))):
            for j in pivots[k + 1 :]:
                if quotient := by_pivot[i][j] // by_pivot[j][j]:
                    by_pivot[i] = subtract_multiple(by_pivot[i], quotient, by_pivot[j])
    return [by_pivot[j] for j in sorted(by_pivot)] + null_rows


def _gather_gcd(top: Vector, row: Vector, j: int) -> tuple[Vector, Vector]:
    """Combine two rows unimodularly, so that column j holds their gcd above a zero."""
    quotient, remainder = divmod(row[j], top[j])
    if not remainder:
        return top, subtract_multiple(row, quotient, top)
    gcd, x, y = top[j].xgcd(row[j])
    return _combine(x, top, y, row), _combine(-row[j] / gcd, top, top[j] / gcd, row)


def _combine(x: Polynomial, first: Vector, y: Polynomial, second: Vector) -> Vector:
    return [x * p + y * q for p, q in zip(first, second, strict=True)]


def _smith(
    a: Grid, left: list[Vector], right: list[Vector]
) -> tuple[list[Polynomial], list[Vector], list[Vector]]:
    """Return the invariant polynomials, having done each row operation on the vectors `left`
    and each column operation on the vectors `right` as well.
    """
    a, left = _hermite_pass(a, left)
    while any(entry for i, row in enumerate(a) for j, entry in enumerate(row) if i != j):
        transposed, right = _hermite_pass(a.T, right)
        a, left = _hermite_pass(transposed.T, left)
    diagonal = [entry for entry in a.diagonal() if entry]
    for i, j in itertools.combinations(range(len(diagonal)), 2):
        if diagonal[j] % diagonal[i]:
            # [x y; -q p] diag(g p, g q) [1 -y q; 1 x p] = diag(g, g p q), as x p + y q = 1.
            gcd, x, y = diagonal[i].xgcd(diagonal[j])
            p, q, one = diagonal[i] / gcd, diagonal[j] / gcd, constant(1)
            diagonal[i], diagonal[j] = gcd, gcd * p * q
            left[i], left[j] = _combine(x, left[i], y, left[j]), _combine(-q, left[i], p, left[j])
            right[i], right[j] = (
                _combine(one, right[i], one, right[j]),
                _combine(-y * q, right[i], x * p, right[j]),
            )
    return diagonal, left, right


def _hermite_pass(a: Grid, carried: list[Vector]) -> tuple[Grid, list[Vector]]:
    n = a.shape[1]
    rows = _hermite_rows([row + tail for row, tail in zip(a.tolist(), carried, strict=True)], n)
    return from_rows([row[:n] for row in rows], n), [row[n:] for row in rows]
