"""The manual's examples run, its tables are current, and its links lead somewhere."""

import contextlib
import re
import shlex

import numpy as np
import pytest

from benchmarks.accuracy import method_rows
from docs.generate import filled, generated
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def blocks(page):
    """Each fenced block as its language, the file that it stands for, and its text."""
    fence = r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$'
    return re.findall(fence, page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def runnable(page):
    return any(language in ("python", "sh") for language, _, _ in blocks(page))


def missing_lines(shown, printed):
    """The lines shown that were not printed in that order, whatever the width of their columns."""
    remaining = (line.split() for line in printed.splitlines())
    return [line for line in shown.splitlines() if line.split() not in remaining]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if runnable(page)], ids=lambda page: page.relative_to(ROOT).as_posix()
)
def test_the_examples_run(page, site):
    namespace, printed = {}, ""
    for language, title, text in blocks(page):
        if title:
            site.write(title, text)
        elif language == "python":
            with contextlib.chdir(site.folder):
                exec(compile(text, page.name, "exec"), namespace)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if words := shlex.split(line, comments=True):
                    assert words[0] == "markrecap", line
                    printed = site.call(*words[1:]).stdout
        elif language == "output":
            assert missing_lines(text, printed) == [], printed


def test_output_that_is_wrong_or_out_of_order_is_found():
    printed = "a  1\nb  2\nc  3\n"
    assert missing_lines("a 1\nc 3", printed) == []
    assert missing_lines("a 1\nc 4", printed) == ["c 4"]
    assert missing_lines("c 3\na 1", printed) == ["a 1"]


def test_the_reference_tables_are_current():
    tables = generated()
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
    assert [name for name, text in texts.items() if filled(text, tables) != text] == [], "run: python -m docs.generate"
    assert all(any(f"<!-- {name} -->" in text for text in texts.values()) for name in tables)


@each_page
def test_links_lead_to_pages_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_modules_that_the_architecture_names_exist():
    named = set(re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/architecture.md").read_text(encoding="utf-8")))
    packages = [ROOT / "estimators/markrecap_estimators", ROOT / "pipelines/markrecap_pipelines"]
    folders = [ROOT / "estimators", ROOT / "expectations", *packages]
    assert named
    assert [name for name in named if not any((folder / name).exists() for folder in folders)] == []


def test_accuracy_figures_that_are_alike_share_a_row_with_the_worst_of_each():
    lines = {
        "survival by occasion": np.array([0.5, 94, 99, 6]),
        "abundance": np.array([np.nan, 20, 100, 80]),
        "recruitment by occasion": np.array([-1, 96, 97, 4]),
    }
    assert list(method_rows("popan", lines, joined=True)) == [
        "| `popan` | survival, recruitment by occasion | -1.0 | 94.0 | 97.0 | 6.0 |",
        "|  | abundance | – | 20.0 | 100.0 | 80.0 |",
    ]
    assert len(list(method_rows("popan", lines, joined=False))) == 3


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []
