import os
import shutil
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


@pytest.fixture(scope="session")
def walked_cohort(tmp_path_factory):
    from tests.cohorts import cohort_in, walk

    folder = tmp_path_factory.mktemp("cohort") / "study"
    cohort_in(folder, ["P01", "P02", "P03"])
    for who in "P01", "P01", "P02", "P02", "P03":
        walk(folder, who, standing_w_kg=1.5)
    return folder


@pytest.fixture
def study(walked_cohort, tmp_path):
    """A copy of a cohort's folder. Two people have finished, and P03 is yet to be validated."""
    return Path(shutil.copytree(walked_cohort, tmp_path / "moved étude"))
