"""Run the examples in the manual, and check what it links to and lists."""

import re
from pathlib import Path

import pytest

import superscs
from superscs.conic.settings import ALIASES, CHECKS, SWITCHES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {page.name: re.findall(r"```python\n(.*?)```", page.read_text(), re.S) for page in PAGES}


@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks])
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(EXAMPLES[page]), page, "exec"), {})


def test_links_lead_somewhere():
    links = [page.parent / link for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text())]
    assert [link for link in links if not link.exists()] == []


def test_every_setting_and_public_name_is_documented():
    text = "\n".join(page.read_text() for page in PAGES)
    names = [*CHECKS, *ALIASES, *SWITCHES, *superscs.__all__, *superscs.splitting.__all__]
    assert [name for name in names if not re.search(rf"`(\w+\.)*{name}\b", text)] == []
