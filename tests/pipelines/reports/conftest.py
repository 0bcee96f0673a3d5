import pytest

from tests.pipelines.reports.support import Site, publish_every_kind


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture(scope="session")
def full_site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"))
    publish_every_kind(site)
    return site
