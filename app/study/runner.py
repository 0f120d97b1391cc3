"""Makes the runs that a folder still lacks, and gathers them all."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from app.study.jobs import Job
from app.study.plan import Plan
from app.study.pools import locally, on_cluster
from app.study.store import Store
from optimizers.study.comparison import Runs
from optimizers.study.landscapes import Landscape


@dataclass(frozen=True)
class Group:
    """Every arm's runs on one landscape. For a family, `landscape` is the first seed's member."""

    landscape: Landscape
    arms: list[Runs]
    seeds: range


def complete(
    plan: Plan, folder: Path, processes: int | None, scheduler: str | None, console: Console
) -> list[Group]:
    say = console.print
    jobs = plan.jobs()
    with closing(Store(folder)) as store:
        kept = store.keys()
        missing = [job for job in jobs if job.key not in kept]
        done = len(jobs) - len(missing)
        say(f"{len(jobs)} runs, of which {done} are already done.")
        if missing:
            results = (
                on_cluster(missing, scheduler, say) if scheduler else locally(missing, processes)
            )
            columns = *Progress.get_default_columns(), MofNCompleteColumn()
            bar = Progress(*columns, console=console, disable=not console.is_terminal)
            with closing(results), bar:
                task = bar.add_task("Simulating", total=len(jobs), completed=done)
                for count, (key, result) in enumerate(results, done + 1):
                    store.add(key, result)
                    bar.advance(task)
                    # A cluster's log file shows no bar.
                    if bar.disable and 10 * count // len(jobs) > 10 * (count - 1) // len(jobs):
                        say(f"{count} of {len(jobs)} runs done.")
        return [_gather(plan, name, store) for name in plan.design]


def _gather(plan: Plan, name: str, store: Store) -> Group:
    arms = [
        Runs(arm, [store.get(Job(name, arm, seed, plan.setting).key) for seed in plan.seeds])
        for arm in plan.design[name]
    ]
    return Group(plan.setting.landscape(name, plan.seeds[0]), arms, plan.seeds)
