"""A seeded share of the stress run on engineering plants."""

import pytest

from engineering import campaign
from engineering.judging import Verdict

CASES = 12


@pytest.mark.parametrize("name", campaign.NAMES)
def test_nothing_is_silently_wrong_and_little_is_flagged_in_vain(name):
    results = [campaign.judge(name, 14, case) for case in range(CASES)]
    assert [line for verdict, line in results if verdict is Verdict.WRONG] == []
    verdicts = [verdict for verdict, _ in results]
    assert verdicts.count(Verdict.FALSELY_FLAGGED) <= 3
    assert verdicts.count(Verdict.RIGHT) >= 3
