"""Rank, determinant and adjugate, without leaving the ring of polynomials."""

from polycore.poly._exact._grid import (
    Grid,
    Polynomial,
    Vector,
    augmented_rows,
    constant,
    from_rows,
    identity,
    zeros,
)


def rank(a: Grid) -> int:
    """Return the rank over the rational functions."""
    return _bareiss(a)[0]


def det(a: Grid) -> Polynomial:
    """Return the determinant of a square matrix."""
    order, minor = _bareiss(a)
    return minor if order == len(a) else constant(0)


def adjugate(a: Grid) -> tuple[Grid, Polynomial]:
    """Return adj A and det A, by fraction-free Gauss-Jordan elimination on [A I]."""
    n = len(a)
    rows, unknowns = augmented_rows(a), list(range(n))
    minor, sign = constant(1), 1
    for k in range(n):
        # Nothing is divided by the last pivot, so it may vanish: that is the case of rank n - 1.
        if k < n - 1:
            position = _find_pivot(rows[k:], n - k)
            if position is None:
                return zeros(n, n), constant(0)
            i, j = position
            sign *= _move_to_front(rows, k, i, j)
            unknowns.insert(k, unknowns.pop(k + j))
        top = rows[k]
        rows = [row[1:] if row is top else _eliminate(row, top, minor) for row in rows]
        minor = top[0]
    signed = [[sign * entry for entry in rows[unknowns.index(k)]] for k in range(n)]
    return from_rows(signed, n), sign * minor


def leverrier(a: Grid) -> tuple[Grid, Polynomial]:
    """Return adj A and det A, by R_0 = I, p_k = tr(A R_(k-1)) / k, R_k = p_k I - A R_(k-1)."""
    n = len(a)
    term, coefficient = identity(n), constant(1)
    for k in range(1, n + 1):
        product = a @ term
        coefficient = product.trace() / k
        if k < n:
            term = -product
            for i in range(n):
                term[i, i] += coefficient
    return term, coefficient


def _bareiss(a: Grid) -> tuple[int, Polynomial]:
    """Return the rank and a nonzero minor of that order, which is det A for nonsingular A."""
    rows: list[Vector] = a.tolist()
    order, minor, sign = 0, constant(1), 1
    while (position := _find_pivot(rows, a.shape[1] - order)) is not None:
        sign *= _move_to_front(rows, 0, *position)
        top = rows[0]
        rows = [_eliminate(row, top, minor) for row in rows[1:]]
        order, minor = order + 1, top[0]
    return order, sign * minor


def _find_pivot(rows: list[Vector], width: int) -> tuple[int, int] | None:
    """Locate a nonzero entry of least degree in the first nonzero column, of `width` columns."""
    for j in range(width):
        if candidates := [(row[j].degree(), i) for i, row in enumerate(rows) if row[j]]:
            return min(candidates)[1], j
    return None


def _move_to_front(rows: list[Vector], first: int, i: int, j: int) -> int:
    """Rotate entry (first + i, j) to (first, 0), and return the sign of the permutation."""
    rows.insert(first, rows.pop(first + i))
    for row in rows:
        row.insert(0, row.pop(j))
    return -1 if (i + j) % 2 else 1


def _eliminate(row: Vector, top: Vector, previous: Polynomial) -> Vector:
    """Clear and drop the first entry of a row. Sylvester's identity makes the division exact."""
    pivot, head = top[0], row[0]
    return [(pivot * x - head * y) / previous for x, y in zip(row[1:], top[1:], strict=True)]
