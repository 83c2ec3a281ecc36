import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("polycore", derandomize=True, deadline=None, database=None)
settings.load_profile("polycore")


@pytest.fixture
def rng():
    return np.random.default_rng(2026)
