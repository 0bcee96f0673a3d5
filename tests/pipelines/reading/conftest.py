import pytest

from markrecap_pipelines.notices import forget_notices


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes, by default with no suffix, as a snapshot has none."""
    forget_notices()

    def save(content, name="snapshot"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
