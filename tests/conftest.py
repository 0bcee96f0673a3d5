import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def site(tmp_path):
    from tests.pipelines.projects import Site

    return Site(tmp_path)
