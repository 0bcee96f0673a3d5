"""What each released format stored must open whole. An archive here is never made again: a new format adds one.

format-1.tar.xz holds the demo's sockeye table and simulated records, after a run, a release, and a correction.
"""

import tarfile
from pathlib import Path

import pytest


@pytest.mark.parametrize("archive", sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda path: path.name)
def test_a_released_project_opens_whole(site, archive):
    with tarfile.open(archive) as packed:
        packed.extractall(site.folder, filter="data")
    history = "SELECT study, season, version, method, parameter, estimate FROM estimate_history"
    stored = set(site.sql(history))
    assert "in 4 seasons agree" in site.call("reproduce", "first").stdout
    assert "Correction applied" in site.call("diff", "--from", "first").stdout
    assert "a shrew" in site.call("lineage", "--season", "2021").stdout
    site.call("export", "--study", "pond")
    site.call("run")
    assert stored <= set(site.sql(history))
    assert len(site.runs()) == 4
