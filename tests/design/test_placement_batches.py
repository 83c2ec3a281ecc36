"""What `place` does with the slices of a batch, and with its controls."""

import numpy as np
import pytest

import polycore as pc
from polycore import design
from reference import assert_equal, both_modes

A, B = np.eye(2, k=1), np.array([[0.0], [1.0]])


def pair(exact):
    return [pc.exact_array(x) if exact else x for x in (np.array([A] * 3), B)]


@both_modes
@pytest.mark.parametrize("method", ["auto", "ackermann"])
def test_progress_counts_every_problem(method, exact):
    steps = []
    design.place(*pair(exact), [-1, -2], method=method, progress=steps.append)
    assert sum(steps) == 3


@both_modes
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers"),
        ({"workers": 1.5}, "workers"),
        ({"progress": 3}, "progress"),
        ({"tol": -1}, "tol"),
        ({"method": []}, "method"),
        ({"method": "rank-one", "direction": [1, 2]}, "direction"),
    ],
)
def test_a_bad_option_is_no_failure_of_the_slices(options, message, exact):
    for on_error in ("raise", "nan"):
        with pytest.raises((ValueError, TypeError), match=f"^{message} "):
            design.place(*pair(exact), [-1, -2], on_error=on_error, **options)


@both_modes
def test_shapes_are_refused_by_name(exact):
    a, b = pair(exact)
    with pytest.raises(ValueError, match=r"a \(3,\), c \(\), poles \(2,\)"):
        design.observer_gain(a, b.T, [[-1, -2]] * 2)
    with pytest.raises(ValueError, match="poles must be a rectangular"):
        design.place(a, b, [-1, [2]])


def test_partial_assignment_loses_no_neighbour():
    with pytest.raises(pc.PolycoreError, match="keep leaves 0") as caught:
        design.place([A, A - np.eye(2), A * np.nan], B, [-1, -2], keep="lhp")
    assert caught.value.indices == [(1,), (2,)]
    assert_equal(caught.value.solution[0], [[2, 3]])
    assert np.isnan(caught.value.solution[1:]).all()


def test_overflow_of_single_precision():
    with pytest.raises(pc.NoSolutionError, match="too large for single"):
        design.place(A.astype("f4"), (B * 1e-30).astype("f4"), [-1e10, -2e10])
