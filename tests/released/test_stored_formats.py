"""What each released format stored must open whole. An archive here is never made again: a new format adds one.

Each holds the demo's sockeye table and simulated records, after a run, a release, and a correction:
format-1.tar.xz with store format 1 and warehouse schema 1, format-2.tar.xz with both at 2, and format-3.tar.xz with
store format 3 and warehouse schema 2.
"""

import tarfile
from pathlib import Path

import pytest

from markrecap_pipelines.audit.reproduction import reproduce_release
from markrecap_pipelines.comparing import row_changes
from markrecap_pipelines.project.loading import load_project
from markrecap_pipelines.publishing.membership import project_warehouse
from markrecap_pipelines.store import Store


def assert_its_numbers_reproduce(site):
    """Newer methods judge a fit more strictly, so a status or a test may differ, but only with its cause named."""
    project = load_project(site.folder)
    store = Store(project.store_url)
    with project_warehouse(project, store) as warehouse:
        seasons = list(reproduce_release(warehouse, store, "first"))
    assert [(season.state, season.unexplained) for season in seasons] == [("published", [])] * 4
    for season in seasons:
        assert not any("code that" in cause or "rule" in cause for cause in season.causes)
        for change in season.estimates:
            assert not row_changes(
                [change["before"]], [change["after"]], [], ["estimate", "se", "ci_lower", "ci_upper"]
            )


@pytest.mark.parametrize("archive", sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_released_project_opens_whole(site, archive):
    with tarfile.open(archive) as packed:
        packed.extractall(site.folder, filter="data")
    history = "SELECT study, season, version, method, parameter, estimate FROM estimate_history"
    stored = set(site.sql(history))
    assert_its_numbers_reproduce(site)
    assert "Correction applied" in site.call("diff", "--from", "first").stdout
    assert "a shrew" in site.call("lineage", "--season", "2021").stdout
    site.call("export", "--study", "pond")
    site.call("verify")
    assert "Warning" not in site.call("run").stderr
    assert "1 release. All is whole" in site.call("verify").stdout
    assert stored <= set(site.sql(history))
    assert len(site.runs()) == 4
