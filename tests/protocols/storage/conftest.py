import shutil

import pytest

from protocols import simulate
from tests.sessions import protocol_of


@pytest.fixture(scope="session")
def short_session(tmp_path_factory):
    path = tmp_path_factory.mktemp("short") / "s.h5"
    limit = '[[limit]]\nchannel = "angle"\nmin = 5\n'
    simulate(protocol_of(limit, optimizer={"budget_min": 2}), path)
    return path


@pytest.fixture
def path(short_session, tmp_path):
    return shutil.copy(short_session, tmp_path / "s.h5")
