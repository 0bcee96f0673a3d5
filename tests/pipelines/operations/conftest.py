import shutil

import pytest

from tests.pipelines.operations.outcomes import outcome
from tests.pipelines.projects import Site


@pytest.fixture(scope="session")
def undisturbed_site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("undisturbed")).pond()
    site.call("run")
    return site


@pytest.fixture(scope="session")
def undisturbed(undisturbed_site):
    """What the pond study gives when nothing goes wrong."""
    found = outcome(undisturbed_site)
    assert [version[1:4] for version in found["versions"]] == [(y, 1, "published") for y in ("2021", "2022", "2023")]
    return found


@pytest.fixture
def fresh(tmp_path, undisturbed_site):
    """The pond study, not yet run. It is spared the making of Dagster's tables."""
    site = Site(tmp_path / "fresh").pond()
    shutil.copytree(undisturbed_site.folder / ".markrecap", site.folder / ".markrecap")
    return site


@pytest.fixture
def finished(tmp_path, undisturbed_site):
    """The pond study, already run."""
    return Site(shutil.copytree(undisturbed_site.folder, tmp_path / "finished"))
