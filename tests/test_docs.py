"""The manual's examples run.

The output that a page shows is a regression value: the package printed it, for the `$` line above.
In it, `...` stands for any text.
"""

import re
import shutil
from pathlib import Path

import pytest
import yaml

from fracfem_cli import __version__

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIRST_READ = ("README", "tutorial")
LONG = pytest.mark.long


def blocks(language):
    return [
        pytest.param(block, id=f"{page.stem}-{i}", marks=[] if page.stem in FIRST_READ else LONG)
        for page in PAGES
        for i, block in enumerate(
            re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text("utf-8"))
        )
    ]


def is_shown(line, printed):
    """Whether a printed line has the words of this one. A number may go on with more digits."""
    pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
    return any(re.search(pattern, " ".join(row.split())) for row in printed.splitlines())


@pytest.mark.slow
@pytest.mark.parametrize("block", blocks("console"))
def test_commands_run_and_print_what_is_shown(fracfem, tmp_path, block):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    printed = ""
    for line in block.splitlines():
        if line.startswith("$"):
            printed = fracfem(line.removeprefix("$ fracfem"), out=None).text
            assert "Wrote" in printed
        else:
            assert is_shown(line, printed), f"{line}\nis not in\n{printed}"


@pytest.mark.slow
@pytest.mark.parametrize("block", blocks("python"))
def test_examples_run(block):
    names = {}
    exec(block, names)
    assert names.keys() & {"ff", "fracfem"}


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    prose = re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))
    names = []
    for heading in re.findall(r"(?m)^#+ (.*)", prose):
        names.append(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-"))
    repeated = {f"{name}-{i}" for name in names for i in range(1, names.count(name))}
    return set(names) | repeated


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text("utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("folder", ["fracfem_cli", "benchmarks", "configs", "tests"])
def test_pages_that_the_source_names_exist(folder):
    for source in [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.yaml")]:
        for page in re.findall(r"docs/[\w-]+\.md", source.read_text("utf-8")):
            assert (ROOT / page).exists(), f"{source} names {page}"


def test_the_citation_has_the_version_of_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == __version__
