"""The manual's links lead somewhere, and its first two parts stay short."""

import re

import pytest
from conftest import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page):
    targets = [target for target in re.findall(r"\]\(([^)]*)\)", prose(page)) if "://" not in target]
    return [
        ((page.parent / path).resolve() if path else page, at) for path, _, at in (t.partition("#") for t in targets)
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_each_link_leads_to_a_page_and_a_heading(page):
    assert [(path, at) for path, at in links(page) if not path.is_file() or (at and at not in anchors(path))] == []


def test_the_index_lists_every_page():
    pages = {path for path in ROOT.glob("docs/*/*") if path.suffix in (".md", ".ipynb")}
    assert pages == {path for path, _ in links(ROOT / "docs/README.md")}


def test_the_code_names_only_pages_that_exist():
    sources = [*ROOT.glob("crates/**/*.rs"), *ROOT.glob("python/**/*.py"), ROOT / "pipelines/cluster/Snakefile"]
    named = {name for source in sources for name in re.findall(r"docs/[\w/-]+\.md", source.read_text())}
    assert named and [name for name in named if not (ROOT / name).is_file()] == []


def test_the_tutorials_and_the_tasks_are_a_short_read():
    pages = [*ROOT.glob("docs/tutorials/*.*"), *ROOT.glob("docs/tasks/*.md")]
    assert 0 < sum(len(page.read_text().split()) for page in pages) <= 7000


def test_the_citation_is_of_this_version():
    version = re.search(r'\nversion = "(.*)"', (ROOT / "Cargo.toml").read_text())[1]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
