"""One model of failure, for the compiled batches and for those that go slice by slice."""

import pickle
import warnings
import weakref
from fractions import Fraction

import numpy as np
import pytest

import polycore as pc
from polycore._base.messages import Cause, Status, describe
from polycore._core import reports

DOUBLE_INTEGRATOR = np.array([[0, 1], [0, 0]]), np.array([[0], [1]])


def sylvester(convert=np.asarray, **fixed):
    a = convert(np.array([[1, 2], [2, 1]]).reshape(2, 2, 1, 1))
    return lambda **options: pc.solve_sylvester(a, [[-2]], [[1]], **fixed, **options)


def placement(convert=np.asarray, **fixed):
    a, b = DOUBLE_INTEGRATOR
    b = convert(b * np.array([[1, 0], [0, 1]]).reshape(2, 2, 1, 1))
    return lambda **options: pc.design.place(a, b, [-1, -2], **fixed, **options)


def values(convert=np.asarray):
    model = pc.StateSpace(convert([[2]]), [[1]])
    return lambda **options: model(convert([[1, 2], [2, 1]]), **options)


# In each, the slices (0, 1) and (1, 0) fail.
BATCHES = {
    "compiled": (sylvester(), pc.SingularEquationError),
    "exact": (sylvester(pc.exact_array), pc.SingularEquationError),
    "classical": (sylvester(method="kronecker"), pc.SingularEquationError),
    "placement": (placement(), pc.UncontrollableError),
    "classical placement": (placement(method="ackermann"), pc.UncontrollableError),
    "exact placement": (placement(pc.exact_array), pc.UncontrollableError),
    "values": (values(), pc.SingularEquationError),
    "exact values": (values(pc.exact_array), pc.SingularEquationError),
}
FAILED = [(0, 1), (1, 0)]


def failed_slices(result):
    return list(map(tuple, np.argwhere(np.isnan(result.astype(float)).all(axis=(2, 3))).tolist()))


@pytest.mark.parametrize("name", BATCHES)
def test_every_batch_raises_alike(name):
    call, kind = BATCHES[name]
    with pytest.raises(kind, match=r"^2 of 4 problems failed; the first, at index \(0, 1\): ") as e:
        call()
    assert e.value.indices == failed_slices(e.value.solution) == FAILED


@pytest.mark.parametrize("name", BATCHES)
def test_every_batch_warns_alike(name):
    steps = []
    with pytest.warns(pc.AccuracyWarning, match="^2 of 4 problems failed") as caught:
        result = BATCHES[name][0](on_error="nan", progress=steps.append)
    (record,) = caught
    assert record.message.indices == record.message.failed == failed_slices(result) == FAILED
    assert record.filename == __file__
    assert sum(steps) == 4


@pytest.mark.parametrize("method", ["auto", "kronecker"])
def test_a_warning_tells_the_failed_from_the_inaccurate(method):
    b = np.array([3, -1, 1e-13 - 1, 2]).reshape(4, 1, 1)
    with pytest.warns(
        pc.AccuracyWarning, match="1 of 4 .* failed.* 1 of 4 .* inaccurate"
    ) as caught:
        pc.solve_sylvester([[1, 1], [0, 4]], b, [[1], [2]], method=method, on_error="nan")
    (record,) = caught
    for warning in (record.message, pickle.loads(pickle.dumps(record.message))):
        assert (warning.indices, warning.failed) == ([(1,), (2,)], [(1,)])
        assert str(warning) == str(record.message)


def test_placement_warns_once_of_failures_and_misses():
    a, poles = np.diag(np.arange(1.0, 21)), -np.arange(1.0, 21)
    b = np.ones((3, 20, 1)) * np.array([1, 0, 1])[:, None, None]
    with pytest.warns(pc.AccuracyWarning) as caught:
        pc.design.place(a, b, poles, on_error="nan")
    (record,) = caught
    assert (record.message.indices, record.message.failed) == ([(0,), (1,), (2,)], [(1,)])


def test_a_single_problem_has_no_indices():
    with pytest.warns(pc.AccuracyWarning) as caught:
        pc.solve_sylvester(1, -1, 1, on_error="nan")
    assert caught[0].message.indices == caught[0].message.failed == []


@pytest.mark.parametrize("mistake", [ValueError, TypeError, IndexError])
@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("exact", "polycore.equations._exact_solvers.sylvester"),
        ("classical", "polycore.equations._classical._refined"),
        ("placement", "polycore.design._pair.controllability_staircase"),
        ("classical placement", "polycore.design._pair.check_poles"),
        ("exact placement", "polycore.design._pair.check_poles"),
        ("exact values", "polycore._base.algebra.Algebra.solve"),
    ],
)
def test_a_programming_error_is_no_failed_slice(name, step, mistake, monkeypatch):
    def broken(*_, **__):
        raise mistake("operands could not be broadcast together")

    monkeypatch.setattr(step, broken)
    with pytest.raises(mistake, match=r"^operands could not") as caught:
        BATCHES[name][0](on_error="nan")
    assert type(caught.value) is mistake


@pytest.mark.parametrize("convert", [np.asarray, pc.exact_array])
@pytest.mark.parametrize(
    "method", ["auto", "schur", "sylvester", "ackermann", "direct", "rank-one"]
)
@pytest.mark.parametrize(
    "poles", [[np.nan, -1], [-1 + 1j, -2], [-1e308, -1e308], [1e200 + 1e200j, 1e200 - 1e200j]]
)
def test_bad_poles_fail_only_their_slice(poles, method, convert):
    a, b = map(convert, DOUBLE_INTEGRATOR)
    with pytest.raises(pc.PolycoreError) as caught, warnings.catch_warnings(action="ignore"):
        pc.design.place(a, b, np.array([[-1.5, -2], poles]), method=method)
    assert caught.value.indices == [(1,)]
    assert np.allclose(caught.value.solution[0].astype(float), [[3, 3.5]])


def test_bad_data_in_a_single_problem_is_a_plain_value_error():
    with pytest.raises(ValueError, match="closed under conjugation") as caught:
        pc.design.place(*DOUBLE_INTEGRATOR, [-1 + 1j, -2])
    assert type(caught.value) is ValueError


def test_a_caught_error_frees_its_solution_at_once():
    zeros = np.zeros((3, 2, 2))
    try:
        pc.solve_sylvester(zeros, zeros, np.eye(2))
    except pc.SingularEquationError as error:
        solution = weakref.ref(error.solution)
    assert solution() is None


def test_an_exact_model_names_its_pole():
    with pytest.raises(pc.SingularEquationError, match=r"^1/2 is a pole of the model"):
        pc.StateSpace(Fraction(1, 2), 1)(Fraction(1, 2))


def test_every_cause_has_its_own_words():
    assert list(Cause) == list(range(len(Cause))), "the bindings leave out a cause"
    assert reports.status_of(max(Cause)) == max(Status)
    words = [describe(cause, "a", eigenvalue=2) for cause in Cause if cause != Cause.NONE]
    assert all(words)
    assert len(set(words)) == len(words)
