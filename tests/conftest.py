from pathlib import Path

import pytest
from hypothesis import settings

from tests.lab import serving

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The public recordings, which are kept beside the checkout and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public recordings (../shared/data) are not here")
    return folder


@pytest.fixture
def lab(tmp_path):
    """A mock rig that runs as fast as the controller asks."""
    with serving(tmp_path) as served:
        yield served
