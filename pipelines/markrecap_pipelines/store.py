"""The store: immutable files named by their SHA-256, and small notes that point at the current ones."""

import errno
import hashlib
import json
import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import fsspec

from markrecap_estimators.errors import InputError
from markrecap_warehouse.urls import without_passwords

from .temporary import temporary_folder

if TYPE_CHECKING:
    import pyarrow as pa

STORE_FORMAT = 3
# Files are read whole, and dictionaries of tags take longer to build than they save.
PARQUET_OPTIONS = {"write_statistics": False, "use_dictionary": False, "compression": "zstd", "compression_level": 1}
_MACHINE_ERRNOS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.ENOMEM, errno.EMFILE}
# These have no folders, and replace a file atomically.
_OBJECT_STORES = {"s3", "gs", "gcs", "abfs", "oss", "oci", "memory"}
_UNFIT = {"http", "https", "zip", "tar", "git", "github", "data", "filecache", "simplecache", "blockcache", "cached"}
_STORED_NAME = re.compile(r"\w+/([0-9a-f]{64})(\.\w+)?")


class StoreError(InputError):
    """The store is damaged, out of reach or too new."""


class DamagedNote(StoreError):
    """One of the store's small files that are not named by their hash cannot be read."""


def machine_fault(error: BaseException | None) -> BaseException | None:
    """The error or its cause, if it lies with the disk, the memory or the store, and so with no season."""
    if error is None or isinstance(error, StoreError | MemoryError):
        return error
    return error if isinstance(error, OSError) and error.errno in _MACHINE_ERRNOS else machine_fault(error.__cause__)


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _canonical(content: object) -> bytes:
    return json.dumps(content, separators=(",", ":"), default=str).encode()


def fingerprint(*parts: object) -> str:
    """The hash of plain values, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def stored_digest(name: str) -> str | None:
    """The hash in a stored file's name, or None for any other text."""
    found = _STORED_NAME.fullmatch(name)
    return found[1] if found else None


@dataclass(frozen=True)
class StoreContents:
    """Sizes in bytes, by name. `unfinished` files were being written when a run was killed."""

    files: dict[str, int]
    notes: dict[str, int]
    unfinished: dict[str, int]


class Store:
    """A file's name is `<kind>/<sha256><suffix>`. Every read checks the hash, and every write is atomic."""

    def __init__(self, url: str) -> None:
        # Before fsspec is asked, which would already open an archive or a connection.
        if unfit := _UNFIT.intersection(re.findall(r"(?:^|::)(\w+)(?=::|://)", url)):
            raise StoreError(
                f"The store cannot be kept on {min(unfit)}, which cannot be written in place or gives cached answers. "
                "Set the store's url to a folder, or to an object store or file server."
            )
        self.url = url
        self._root: str
        with _reaching():
            self._files, self._root = fsspec.url_to_fs(url) if "://" in url else (fsspec.filesystem("file"), url)
        self._root = self._root.rstrip("/") or self._root
        protocols = {self._files.protocol} if isinstance(self._files.protocol, str) else set(self._files.protocol)
        self._local, self._has_folders = "file" in protocols, not protocols & _OBJECT_STORES
        self._verified: set[str] = set()
        found = self._read("format.json")
        self._format = 0 if found is None else self._parse("format.json", found, "format")
        if self._format > STORE_FORMAT:
            raise StoreError("The store was written by a newer markrecap, and was left untouched. Upgrade markrecap.")

    def add_file(self, kind: str, path: Path, suffix: str = "") -> str:
        digest = file_hash(path)
        name = f"{kind}/{digest}{suffix}"
        if not self._holds(name):
            self._write(name, path)
        return name

    def add_table(self, kind: str, table: "pa.Table") -> str:
        import pyarrow as pa
        import pyarrow.parquet as pq

        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, **PARQUET_OPTIONS)
        return self._add(kind, sink.getvalue().to_pybytes(), ".parquet")

    def add_json(self, kind: str, content: object) -> str:
        return self._add(kind, _canonical(content), ".json")

    def table(self, name: str) -> "pa.Table":
        import pyarrow.parquet as pq

        with self.fetch(name) as path, pq.ParquetFile(path) as file:
            return file.read()

    def json(self, name: str) -> Any:
        with self.fetch(name) as path:
            return json.loads(path.read_bytes())

    @contextmanager
    def fetch(self, name: str) -> Iterator[Path]:
        """A stored file as a local path, once it is known to be whole."""
        with self._download(name) as path:
            if name not in self._verified and not _is_whole(name, path):
                raise StoreError(
                    f"The stored file {name} is {'damaged' if path.exists() else 'missing'}. Restore it from a "
                    "backup; or use `markrecap run --force`, which makes again all that comes from today's files."
                )
            self._verified.add(name)
            yield path

    def current(self, *key: str) -> Any:
        """The value last set under this key, or None. It is kept in the folder `notes`."""
        content = self._read(_note_name(key))
        return None if content is None else self._parse(_note_name(key), content, "value")

    def set_current(self, *key: str, value: object) -> None:
        self._write(_note_name(key), _canonical({"key": key, "value": value}))

    def has(self, name: str) -> bool:
        """Whether the file is there, whole or not."""
        with _reaching():
            return bool(self._files.exists(f"{self._root}/{name}"))

    def is_whole(self, name: str) -> bool:
        with self._download(name) as path:
            return _is_whole(name, path)

    def contents(self) -> StoreContents:
        with _reaching():
            self._files.invalidate_cache()
            listed = self._files.find(self._root, detail=True)
        # The listing gives the root in its file system's own form.
        root = Path(self._root).absolute().as_posix() if self._local else self._root
        sizes = {
            path.lstrip("/").removeprefix(root.lstrip("/")).lstrip("/"): about["size"] for path, about in listed.items()
        }
        return StoreContents(
            files={name: size for name, size in sizes.items() if stored_digest(name)},
            notes={name: size for name, size in sizes.items() if re.fullmatch(r"notes/\w+/\w{32}\.json", name)},
            unfinished={name: size for name, size in sizes.items() if re.search(r"\.\w{8}\.partial$", name)},
        )

    def notes(self, kind: str) -> list[tuple[list[str], Any]]:
        """The key and value of each note whose key starts with `kind`."""
        with _reaching():
            self._files.invalidate_cache()
            listed = [path.rpartition("/")[2] for path in self._files.find(f"{self._root}/notes/{kind}")]
        return [self.read_note(f"notes/{kind}/{name}") for name in listed if re.fullmatch(r"\w{32}\.json", name)]

    def read_note(self, name: str) -> tuple[list[str], Any]:
        """The key and value of one of the notes that `contents` lists."""
        content = self._read(name) or b""
        return self._parse(name, content, "key"), self._parse(name, content, "value")

    def delete(self, name: str) -> None:
        with _reaching(), suppress(FileNotFoundError):
            self._files.rm_file(f"{self._root}/{name}")

    def _add(self, kind: str, content: bytes, suffix: str) -> str:
        name = f"{kind}/{hashlib.sha256(content).hexdigest()}{suffix}"
        if not self._holds(name):
            self._write(name, content)
        return name

    def _holds(self, name: str) -> bool:
        with self._download(name) as path:
            whole = _is_whole(name, path)
            if path.exists() and not whole:
                print(f"Warning: the stored file {name} was damaged, and is being written again.", file=sys.stderr)
        return whole

    @contextmanager
    def _download(self, name: str) -> Iterator[Path]:
        if self._local:
            yield Path(self._root, name)
            return
        with temporary_folder() as folder:
            path = folder / "download"
            with _reaching():
                if self._files.exists(f"{self._root}/{name}"):
                    self._files.get_file(f"{self._root}/{name}", str(path))
            yield path

    def _read(self, name: str) -> bytes | None:
        with _reaching():
            # Another machine may have written since the last listing.
            self._files.invalidate_cache()
            try:
                return bytes(self._files.cat_file(f"{self._root}/{name}"))
            except FileNotFoundError:
                return None

    def _write(self, name: str, content: bytes | Path) -> None:
        if self._format < STORE_FORMAT:
            # From its first write on, an older markrecap must refuse the store.
            self._format = STORE_FORMAT
            self._write("format.json", _canonical({"format": STORE_FORMAT}))
        target = f"{self._root}/{name}"
        with _reaching():
            if not self._has_folders:
                self._put(content, target)
                return
            partial = f"{target}.{uuid.uuid4().hex[:8]}.partial"
            try:
                self._files.makedirs(target.rpartition("/")[0], exist_ok=True)
                self._put(content, partial)
                self._rename(partial, target)
            except BaseException:
                with suppress(Exception):  # The first error is the one to report.
                    self._files.rm_file(partial)
                raise

    def _put(self, content: bytes | Path, target: str) -> None:
        if isinstance(content, bytes):
            self._files.pipe_file(target, content)
        else:
            self._files.put_file(str(content), target)

    def _rename(self, partial: str, target: str) -> None:
        if self._local:
            with Path(partial).open("r+b") as file:
                os.fsync(file.fileno())
            Path(partial).replace(target)
        else:
            self._files.mv(partial, target)

    @staticmethod
    def _parse(name: str, content: bytes, key: str) -> Any:
        try:
            return json.loads(content)[key]
        except (ValueError, KeyError, TypeError):
            raise DamagedNote(f"The store's {name} is damaged. Delete it, and the next run makes it again.") from None


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Each file system has errors of its own.
        cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
        cause = without_passwords(cause).rstrip(".")
        raise StoreError(
            f"The store cannot be used: {cause}. Check its URL, permissions and free space, then run again; "
            "what it held is unharmed."
        ) from None


def _note_name(key: tuple[str, ...]) -> str:
    # Users' labels never become paths.
    return f"notes/{key[0]}/{fingerprint(*key)[:32]}.json"


def _is_whole(name: str, path: Path) -> bool:
    with _reaching():
        return path.is_file() and file_hash(path) == Path(name).name.partition(".")[0]
