"""A seeded share of the stress run on engineering plants and polynomials."""

import pytest

import polynomial.campaign
from engineering import campaign
from engineering.judging import Verdict

CASES = 12


JUDGES = [(x.judge, name) for x in (campaign, polynomial.campaign) for name in x.NAMES]


@pytest.mark.parametrize(("judge", "name"), JUDGES)
def test_nothing_is_silently_wrong_and_little_is_flagged_in_vain(judge, name):
    results = [judge(name, 14, case) for case in range(CASES)]
    assert [line for verdict, line in results if verdict is Verdict.WRONG] == []
    verdicts = [verdict for verdict, _ in results]
    assert verdicts.count(Verdict.FALSELY_FLAGGED) <= 3
    assert verdicts.count(Verdict.RIGHT) >= 3


@pytest.mark.parametrize(
    ("name", "seed", "case"),
    [
        ("minimal_realization", 2026, 2514),  # an integrator, twice, sampled fast
        ("kalman_decomposition", 2026, 646),  # a mode that dies within a step
        ("controller_form", 2026, 613),  # a notch
        ("realization_similarity", 2026, 566),  # poles at 1e-21 and below
        ("realization_similarity", 16180, 503),  # slow lags behind a mode that grows by 4000
        ("realization_similarity", 31415, 1292),  # a filter with graded states
        ("connections", 2026, 549),  # the inverse of a low-pass filter with D = 2e-23
        ("zeros", 16180, 126),  # a double zero at z = 1 that rounding has split
        ("hankel_singular_values", 14142, 1893),  # noise above the diagonal misleads the balancing
    ],
)
def test_a_rare_plant(name, seed, case):
    assert campaign.judge(name, seed, case)[0] in (Verdict.RIGHT, Verdict.RIGHTLY_FLAGGED)


@pytest.mark.parametrize(
    ("name", "seed", "case"),
    [
        ("companion", 27182, 267),  # two close poles behind a dead time of 13
        ("companion", 27182, 2408),  # the same, with a third pole
        ("determinant", 27182, 940),  # noise on a far circle, up to the degree of a reduced matrix
        ("reduction", 27182, 1234),  # an elementary step with a factor of 2e7
        ("common_divisor", 27182, 1491),  # zeros that span six decades
        ("common_divisor", 27182, 1568),  # a fast pair behind a unimodular factor
        ("inverse", 27182, 2979),  # an entry that is a millionth of its neighbours
        ("inverse", 27182, 3001),  # a sampled process, whose inverse has zeros near z = 1
    ],
)
def test_a_rare_polynomial(name, seed, case):
    verdict, _ = polynomial.campaign.judge(name, seed, case)
    assert verdict in (Verdict.RIGHT, Verdict.RIGHTLY_FLAGGED)
