import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data_folder():
    if "RANKCOVER_DATA" not in os.environ:
        pytest.skip("RANKCOVER_DATA names no folder of real data")
    return Path(os.environ["RANKCOVER_DATA"])
