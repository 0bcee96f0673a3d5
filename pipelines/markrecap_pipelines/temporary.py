"""A temporary folder that can be deleted on Windows, which keeps any file that is open."""

import gc
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def temporary_folder() -> Iterator[Path]:
    # A virus scanner may hold a file for a moment. That must neither fail the work nor hide its own error.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            yield Path(folder)
        except Exception as error:
            _close_abandoned_readers(error)
            raise


def _close_abandoned_readers(error: BaseException | None) -> None:
    """A reader that an error cut short keeps its file open for as long as the traceback holds on to it."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__
    gc.collect()
