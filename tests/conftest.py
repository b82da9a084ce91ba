import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.builders import Lab

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=150, database=None
)
settings.load_profile("seeded")


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture(scope="session")
def real():
    """The folder of public data sets that docs/development.md describes."""
    if not os.environ.get("MICADO_REAL_DATA"):
        pytest.skip("MICADO_REAL_DATA is not set")
    return Path(os.environ["MICADO_REAL_DATA"])


@pytest.fixture(scope="session")
def program():
    def find(name):
        if path := shutil.which(name):
            return path
        return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")

    return find
