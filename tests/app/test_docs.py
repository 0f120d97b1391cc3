import re

import pytest

from protocols.file.parsing import parse_protocol
from tests.sessions import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_protocol_examples_load():
    whole, phases = examples("docs/protocol-file.md", "toml")
    assert len(parse_protocol(whole + phases).phases) == 3


def test_the_python_examples_run(tmp_path, monkeypatch):
    names = {}
    monkeypatch.chdir(ROOT)
    exec(examples("docs/session-format.md", "python")[0], names)
    monkeypatch.chdir(tmp_path)
    exec(examples("docs/commands.md", "python")[0], names)
    assert names["costs"].min() > 1
    assert names["record"].simulated
