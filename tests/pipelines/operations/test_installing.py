"""An installed copy runs the demo outside the checkout, and calls no other machine."""

import os
import shutil
import subprocess
import sys
import sysconfig

import duckdb
import pytest

from tests.pipelines.operations.processes import network_log
from tests.support import ROOT

PACKAGES = {part: f"markrecap_{part}" for part in ("estimators", "expectations", "warehouse", "pipelines")}


def call(*arguments, **options):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    call(sys.executable, "-m", "build", "--no-isolation", "--outdir", source.parent / "dist", source)
    return next((source.parent / "dist").glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("there is no git on PATH")
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], [*author, "commit", "--message", "All"]):
        call("git", *step, cwd=source)
    return f"git+{source.as_uri()}"


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*.*") if "__pycache__" not in path.parts}


@pytest.mark.skipif(sys.platform == "win32", reason="runs the installed command as a Python script")
@pytest.mark.parametrize("origin", [wheel, git_url])
def test_an_installed_copy_runs_the_demo_with_no_network(tmp_path, origin):
    source, target = tmp_path / "source", tmp_path / "target"
    for part in PACKAGES:
        shutil.copytree(ROOT / part, source / part)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    options = ["--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--target", target]
    call(sys.executable, "-m", "pip", "install", *options, origin(source))
    for part, package in PACKAGES.items():
        assert files(target / package) == files(source / part / package)
    shutil.rmtree(source)

    hosts = network_log(tmp_path / "watch")
    # -S leaves out the .pth files, through which an editable install would lend the checkout's code.
    path = os.pathsep.join(map(str, [target, hosts.parent, sysconfig.get_path("purelib")]))
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    script = f"import sitecustomize, runpy; runpy.run_path({str(target / 'bin/markrecap')!r}, run_name='__main__')"
    output = call(sys.executable, "-S", "-c", script, "demo", cwd=tmp_path, env=environment | {"PYTHONPATH": path})
    assert "sockeye" in output
    assert "sockeye" in (tmp_path / "markrecap-demo/reports/index.html").read_text("utf-8")
    with duckdb.connect(tmp_path / "markrecap-demo/warehouse.duckdb", read_only=True) as warehouse:
        assert warehouse.execute("SELECT count(DISTINCT study) FROM current_estimates").fetchone()[0] >= 4
    assert not hosts.read_text()
