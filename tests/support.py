"""What tests in every folder share."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
MARKRECAP = Path(sys.executable).parent / "markrecap"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data in ../shared are not here")


def reference_cases(*methods):
    """The published and independently computed values for these methods."""
    cases = json.loads((SHARED / "reference.json").read_text())["cases"] if SHARED.is_dir() else []
    return [case for case in cases if not methods or case["method"] in methods]


def markrecap(*arguments, status=0, **options):
    """Run the command as a user would, and check its exit status."""
    done = subprocess.run([MARKRECAP, *map(str, arguments)], capture_output=True, encoding="utf-8", **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
