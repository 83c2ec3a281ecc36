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
    ("name", "case"),
    [
        ("minimal_realization", 2514),  # an integrator, twice, sampled fast
        ("kalman_decomposition", 646),  # a mode that dies within a step
        ("controller_form", 613),  # a notch
        ("realization_similarity", 566),  # poles at 1e-21 and below
        ("connections", 549),  # the inverse of a low-pass filter with D = 2e-23
    ],
)
def test_a_rare_plant(name, case):
    assert campaign.judge(name, 2026, case)[0] in (Verdict.RIGHT, Verdict.RIGHTLY_FLAGGED)
