import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside():
    """Finds a file under BROTE_OUTSIDE_DATA, the folder of data that is not ours to ship."""

    def find(relative):
        folder = os.environ.get("BROTE_OUTSIDE_DATA")
        if not folder or not (Path(folder) / relative).exists():
            pytest.skip(f"needs {relative} under BROTE_OUTSIDE_DATA")
        return Path(folder) / relative

    return find
