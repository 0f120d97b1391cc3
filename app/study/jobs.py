"""One run, described so that any process gives the same result."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from devices.errors import InputError
from optimizers.strategy import EDITION
from optimizers.study.catalogue import find_landscape
from optimizers.study.landscapes import Landscape
from optimizers.study.metrics import Result, measure
from optimizers.study.runs import Arm, run

if TYPE_CHECKING:
    from app.study.lab import Lab

_VERSION = version("exoloop")


@dataclass(frozen=True)
class Setting:
    """What all of a study's runs share. Without `minutes`, each landscape has its own length."""

    minutes: float | None = None
    floor: float = 0.0
    lab: "Lab | None" = None
    version: str = _VERSION

    def landscape(self, name: str, seed: int) -> Landscape:
        found = self.lab.landscape(seed) if self.lab else find_landscape(name, seed)
        return replace(found, run_min=self.minutes or found.run_min)


@dataclass(frozen=True)
class Job:
    landscape: str
    arm: Arm
    seed: int
    setting: Setting

    @property
    def key(self) -> str:
        """A stored result is used again only for the same job under the same release."""
        job = asdict(self, dict_factory=lambda items: {k: v for k, v in items if v is not None})
        if self.arm.strategy == "guided":  # Without skips, no other differs between editions.
            job["edition"] = EDITION
        return hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()


def perform(job: Job) -> tuple[str, Result]:
    setting = job.setting
    if setting.version != _VERSION:
        raise InputError(f"A worker has ExoLoop {_VERSION}. Install {setting.version} there too.")
    _use_one_thread()
    landscape = setting.landscape(job.landscape, job.seed)
    trace = (setting.lab.run if setting.lab else run)(job.arm, landscape, job.seed, setting.floor)
    return job.key, measure(trace, landscape)


@cache
def _use_one_thread() -> None:
    """Threads change the order of a sum, and so the last bits, which a search then amplifies.

    The limit is never lifted: another thread of a Dask worker may be in the middle of a run.
    """
    threadpool_limits(1)
