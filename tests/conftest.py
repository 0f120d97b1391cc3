import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

pytest_plugins = ["tests.devices.fixtures"]

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Papers' reference values and real cart files, which are not part of the project."""
    if not (SHARED / "carts").is_dir():
        pytest.skip("needs the reference data in ../shared, which a clone does not include")
    return SHARED


@pytest.fixture(autouse=True)
def private_home(tmp_path, monkeypatch):
    """Keep the list of recent sessions, and dry runs' files, out of the user's own folders."""
    monkeypatch.setenv("EXOLOOP_HOME", str(tmp_path / "exoloop-home"))
