import csv
from functools import partial

import numpy as np
import pytest
from matplotlib.image import imread

from app.study import jobs, plan, pools
from app.study.figures import figures
from app.study.runner import Group
from devices.errors import InputError
from optimizers.study.comparison import Runs
from optimizers.study.papers import PAPERS
from optimizers.study.runs import Arm

SMALL = "--landscape ankle --strategy as-cma --strategy cma --static 1,4 --minutes 300 --jobs 1"


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_study_writes_tables_csv_and_four_figures_that_agree(study, tmp_path):
    result, folder = study(SMALL, "--runs", 6, "--seed", 3), tmp_path / "study"
    assert result.exit_code == 0
    assert "18 of 18 runs done" in result.output

    runs, summary = rows(folder / "runs.csv"), rows(folder / "summary.csv")
    assert [row["seed"] for row in runs] == list("345678") * 3
    means = np.reshape([float(row["fine_min"]) for row in runs], (3, 6)).mean(axis=1)
    assert [float(row["fine_min"]) for row in summary] == pytest.approx(means)
    best = next(i for i in (1, 2) if summary[i]["best_of_method"] == "1")
    [change] = [row for row in rows(folder / "changes.csv") if row["metric"] == "fine_min"]
    assert float(change["change"]) == pytest.approx(means[0] / means[best] - 1)
    for text in result.output, (folder / "tables.md").read_text(encoding="utf-8"):
        assert f"{means[0]:.0f} [" in text
        assert f"{change['against']} *" in text
    assert len(rows(folder / "curves.csv")) == 3 * 101

    pictures = sorted(folder.glob("*.png"))
    assert [path.name[:8] for path in pictures] == [f"figure-{n}" for n in "4567"]
    assert all(imread(path)[..., :3].std() > 0.05 for path in pictures)


def test_the_figures_draw_the_runs_means():
    setting, arm = jobs.Setting(minutes=200), Arm("as-cma")
    runs = Runs(arm, [jobs.perform(jobs.Job("ankle", arm, seed, setting))[1] for seed in (0, 1)])
    landscape = setting.landscape("ankle", 0)
    times, sorting, cost, bars = (f for _, f in figures([Group(landscape, [runs], range(2))]))
    true_cost = landscape.minimum + runs.values("excess").mean(axis=0)
    for figure, expected in [
        (times, runs.values("sample_min").mean(axis=0)),
        (sorting, np.nanmean(runs.values("sorting")[:, :-10], axis=0)),
        (cost, true_cost / landscape.cost(np.array(landscape.start))),
    ]:
        np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata()[: len(expected)], expected)
    heights = [bar.get_height() for bar in bars.axes[0].patches]
    assert heights == [100 * runs.mean("fine_reached"), 100 * runs.mean("coarse_reached")]


@pytest.mark.usefixtures("no_figures")
class TestResuming:
    def test_an_interrupted_study_makes_only_the_missing_runs(self, study, tmp_path, monkeypatch):
        study(SMALL, "--runs", 3, out="whole")
        made = []

        def interrupted_at_the_fifth(job):
            made.append(job)
            if len(made) == 5:
                raise KeyboardInterrupt
            return jobs.perform(job)

        monkeypatch.setattr(pools, "perform", interrupted_at_the_fifth)
        stopped = study(SMALL, "--runs", 3)
        assert stopped.exit_code == 3 and "repeat the command" in stopped.output
        assert "9 runs, of which 4 are already done" in study(SMALL, "--runs", 3).output
        assert len(made) == 10
        for name in "runs.csv", "summary.csv", "curves.csv", "tables.md":
            assert (tmp_path / "study" / name).read_text() == (
                tmp_path / "whole" / name
            ).read_text()

    def test_other_settings_do_not_reuse_runs_but_more_seeds_do(self, study):
        study(SMALL, "--runs", 1)
        assert "of which 0 are" in study(SMALL, "--runs", 1, "--floor", 0.03).output
        assert "of which 0 are" in study(SMALL, "--runs", 1, "--minutes", 100).output
        assert "of which 3 are" in study(SMALL, "--runs", 2).output

    def test_a_result_that_cannot_be_written_is_named(self, study, tmp_path):
        study(SMALL, "--runs", 1)
        (tmp_path / "study/runs.csv").unlink()
        (tmp_path / "study/runs.csv").mkdir()
        with pytest.raises(InputError, match=r"runs\.csv.*runs are kept"):
            study(SMALL, "--runs", 1)


@pytest.mark.usefixtures("no_figures")
def test_test_functions_get_their_own_columns(study):
    result = study(
        "--paper one-plus-one --landscape h0-3 --landscape noisy-sphere-2 --runs 1 --jobs 1"
    )
    assert "Median evaluations" in result.output and "Fitted slope" in result.output


@pytest.mark.parametrize("name", PAPERS)
def test_every_published_experiment_is_a_valid_plan(name):
    chosen = plan.Plan(plan.design(name, [], [], None), range(2), jobs.Setting())
    chosen.check()
    assert len({job.key for job in chosen.jobs()}) == 2 * sum(map(len, PAPERS[name].values()))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--strategy ascma", 'Did you mean "as-cma"'),
        ("--strategy cma:sigma=1", 'Did you mean "sigma0"'),
        ("--strategy cma:sigma0", 'no "="'),
        ("--strategy cma:sigma0=wide", "sigma0 must be"),
        ("--strategy cma:sample_s=1e-9", "sample_s must be"),
        ("--strategy as-cma --static 2", "sample time is fixed"),
        ("--static 1;2", "takes minutes"),
        ("--landscape knee", 'no landscape "knee"'),
        ("--paper table-a4", "Did you mean"),
        ("--paper table-a1 --strategy cma", "Drop --strategy"),
        ("--paper shamir --landscape ankle", "shamir has no landscape"),
        ("--minutes nan", "--minutes"),
        ("--floor 3", "0.03 for 3%"),
        ("--jobs 2 --scheduler tcp://127.0.0.1:1", "--jobs"),
    ],
)
def test_bad_input_is_refused_before_any_run(study, tmp_path, words, cause):
    with pytest.raises(InputError, match=cause):
        study(words)
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize(
    ("name", "cause"), [("runs.csv", "other files"), ("runs.sqlite", "not a database")]
)
def test_a_folder_with_other_files_is_left_alone(study, tmp_path, name, cause):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / name).write_text("a lab's own file")
    with pytest.raises(InputError, match=cause):
        study(SMALL)
    assert [path.read_text() for path in (tmp_path / "study").iterdir()] == ["a lab's own file"]


def test_a_cohort_is_judged_by_the_gain_won(study, tmp_path, no_figures):
    result = study("--landscape cohort --strategy as-cma --runs 12 --jobs 1")
    job = partial(jobs.Job, "cohort", Arm("as-cma"), setting=jobs.Setting())
    start, *_, end = np.mean([jobs.perform(job(seed))[1].excess for seed in range(12)], axis=0)
    assert 0.02 < start < 0.08
    assert "Gain won, 60 min" in result.output
    assert f" {1 - end / start:.0%} " in result.output
    assert "gain_won,worse_off" in (tmp_path / "study/curves.csv").read_text()
