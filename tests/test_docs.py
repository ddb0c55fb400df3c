"""Run the examples in the manual, and check what it links to and lists."""

import re
from pathlib import Path

import pytest

import superscs
from superscs.settings import ALIASES, CHECKS, SWITCHES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {page.name: re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S) for page in PAGES}
RECIPE, JAX = "new-cone.md", "jax.md"  # their examples run in tests of their own


@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks and name not in (RECIPE, JAX)])
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(EXAMPLES[page]), page, "exec"), {})


def test_the_recipes_for_a_cone_are_their_tests():
    tests = [(ROOT / "tests" / name).read_text("utf-8") for name in ("test_new_cone.py", "test_new_barrier.py")]
    assert EXAMPLES[RECIPE] == tests and all(len(test.splitlines()) < 80 for test in tests)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text("utf-8")
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"
    places = [ROOT, ROOT / "superscs"]
    paths = re.findall(r"`((?:superscs|problems|tests|examples|\.ci|\.github)/[\w./-]+|\w+/[\w/]+\.pyx?)`", text)
    assert [path for path in paths if not any((place / path).exists() for place in places)] == []


def test_every_setting_and_public_name_is_documented():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    names = [*CHECKS, *ALIASES, *SWITCHES, *superscs.__all__, *superscs.splitting.__all__]
    assert [name for name in names if not re.search(rf"`(\w+\.)*{name}\b", text)] == []
