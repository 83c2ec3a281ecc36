"""The exact Sylvester solver beside the Kronecker system on FLINT."""

import numpy as np
import pytest

import polycore as pc


@pytest.mark.parametrize("order", [8, 20])
def bench_exact_sylvester(race, order):
    a, b, x = np.random.default_rng(0).integers(-9, 10, (3, order, order))
    q = pc.exact_array(x)

    def check(solution):
        assert (a @ solution + solution @ b == q).all()

    race(
        f"exact Sylvester, order {order}",
        lambda: pc.solve_sylvester(a, b, q),
        {"Kronecker system": lambda: pc.solve_sylvester(a, b, q, method="kronecker")},
        check,
    )
