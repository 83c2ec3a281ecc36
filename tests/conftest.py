import numpy as np
import pytest
from hypothesis import settings

from polycore._core import tuning

settings.register_profile("polycore", derandomize=True, deadline=None, database=None)
settings.load_profile("polycore")


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture
def retune():
    def assign(values):
        for name, value in values.items():
            tuning.assign(name, value)

    kept = tuning.values()
    yield assign
    assign(kept)
