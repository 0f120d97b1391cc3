import pytest
import typer
from typer.testing import CliRunner

from app.cli.study import study as command


@pytest.fixture
def study(tmp_path):
    """Runs the command with these words, into `tmp_path / out`."""
    app = typer.Typer()
    app.command()(command)

    def invoke(words, *more, out="study"):
        arguments = [*words.split(), *map(str, more), "--out", str(tmp_path / out)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return invoke


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than a small study does."""
    monkeypatch.setattr("app.study.output.figures", lambda groups: [])
