import pytest

from markrecap_pipelines.notices import notify


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes, by default with no suffix, as a snapshot has none."""
    notify.cache_clear()

    def save(content, name="snapshot"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
