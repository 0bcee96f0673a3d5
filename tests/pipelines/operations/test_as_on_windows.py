"""Windows' ways, emulated on any system."""

import errno
import multiprocessing
import os
import runpy
import shutil
import signal
import sys
from pathlib import Path

import psutil
import pytest

from markrecap_estimators import InputError
from tests.pipelines.projects import pond_records
from tests.support import ROOT, markrecap


@pytest.fixture
def open_files_stay(monkeypatch):
    """Returns the files that were still open when their folder was deleted, which Windows refuses."""
    refused, rmtree = [], shutil.rmtree

    def checked(folder, *arguments, **options):
        held = (Path(file.path) for file in psutil.Process().open_files())
        refused.extend(path for path in held if path.is_relative_to(Path(folder).resolve()))
        return rmtree(folder, *arguments, **options)

    monkeypatch.setattr(shutil, "rmtree", checked)
    return refused


@pytest.mark.parametrize(
    "target",
    [
        None,
        "pyarrow.compute.dictionary_encode",
        "pyarrow.compute.if_else",
        "pyarrow.parquet.ParquetWriter.write_batch",
    ],
    ids=["sound records", "a fault in splitting", "a fault in mapping", "a fault in storing"],
)
def test_check_closes_its_files_before_it_deletes_their_folder(site, open_files_stay, monkeypatch, target):
    def refuse(*_, **__):
        raise InputError("A fault partway through a file.")

    if target:
        monkeypatch.setattr(target, refuse)
    site.pond().call("check", status=2 if target else 0)
    assert open_files_stay == []


@pytest.mark.parametrize("code", [5, 32])
def test_a_workbook_that_is_open_in_excel_is_named(finished, monkeypatch, code):
    replace = os.replace

    def unless_open(source, target):
        if Path(target).suffix == ".xlsx":
            error = PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
            error.winerror = code
            raise error
        replace(source, target)

    (finished.folder / "reports/.drawn.json").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", unless_open)
        said = finished.call("run", status=2).stderr.partition("Error: ")[2]
    assert said.startswith(str(finished.folder / "reports/pond/pond.xlsx"))
    assert "Excel" in said
    assert "free space" not in said


def test_a_source_that_is_open_in_excel_is_named(site, monkeypatch):
    site.pond()
    opened = Path.open

    def unless_open(path, *arguments, **options):
        if path.name == "pond.csv":
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return opened(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", unless_open)
    assert "pond.csv: Permission denied. If it is open in Excel" in site.call("run", status=2).stderr


def test_redirected_output_is_utf_8_whatever_the_code_page(site):
    site.pond(pond_records([2021]))
    done = markrecap(
        "status", site.folder, "--format", "Ω魚", status=2, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert "Ω魚" in done.stderr


def test_the_tests_of_operations_can_be_collected_without_what_windows_lacks(monkeypatch):
    files = sorted([*(ROOT / "tests/pipelines/operations").glob("*.py"), *(ROOT / "tests/warehouse").glob("*.py")])
    for path in files:
        runpy.run_path(str(path))  # The libraries take their own course on Windows, so they are imported first.
    for module in ("resource", "fcntl", "pwd", "pty"):
        monkeypatch.setitem(sys.modules, module, None)
    for owner, name in [(signal, "SIGKILL"), (os, "killpg"), (os, "setsid"), (os, "geteuid")]:
        monkeypatch.delattr(owner, name, raising=False)
    monkeypatch.setattr(multiprocessing, "get_all_start_methods", lambda: ["spawn"])
    monkeypatch.setattr(multiprocessing, "get_context", None)
    modules = {path.name: runpy.run_path(str(path)) for path in files}
    with pytest.raises(pytest.skip.Exception, match="needs fork"):
        modules["processes.py"]["Command"]("--version")
