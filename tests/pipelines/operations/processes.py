"""Commands in processes of their own, which can be killed or given a fault.

They are forked from a server that has made the slow imports, so each costs little more than its own work.
"""

import contextlib
import multiprocessing
import os
import pkgutil
import signal
import socket
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

DEADLINE = 400
# Windows has neither, and there the tests that start a `Command` are skipped.
KILL = getattr(signal, "SIGKILL", 9)
_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
_PRELOADED = [
    "markrecap_pipelines.cli",
    "markrecap_pipelines.orchestration.definitions",
    "markrecap_pipelines.orchestration.instance",
    "markrecap_pipelines.reports.pages",
    "markrecap_pipelines.seasons.estimates",
    "markrecap_expectations.validation",
    "dagster._core.execution.api",
    "dagster._core.storage.schedules",
    "dagster._core.storage.runs",
    "dagster_celery",
    "dagster_postgres",
    "s3fs",
]


def wait_for(condition, explain=str):
    """The condition's first true value."""
    deadline = time.monotonic() + DEADLINE
    while not (value := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.2)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Command:
    """`markrecap ARGUMENTS` in a process group of its own. A fault is a function below with its arguments."""

    def __init__(self, *arguments, faults=(), environment=()):
        if not _CAN_FORK:
            pytest.skip("needs fork and process groups")
        forks = multiprocessing.get_context("forkserver")
        forks.set_forkserver_preload(_PRELOADED)
        self.output = ""
        reading, writing = forks.Pipe(duplex=False)
        variables = {**os.environ, **dict(environment)}
        self._process = forks.Process(target=_main, args=(list(map(str, arguments)), faults, variables, writing))
        self._process.start()
        self.pid = self._process.pid
        writing.close()
        self._reader = threading.Thread(target=self._read, args=[reading], daemon=True)
        self._reader.start()

    def _read(self, pipe):
        with pipe:
            while chunk := os.read(pipe.fileno(), 65536):
                self.output += chunk.decode(errors="replace")

    def until(self, condition):
        """Wait for something to happen while this command goes on."""

        def happened():
            alive, value = self._process.is_alive(), condition()
            assert value or alive, self.output
            return value

        return wait_for(happened, lambda: self.output)

    def says(self, text):
        self.until(lambda: text in self.output)

    def ends(self, status=0):
        """The output, once the command and all that it started have ended."""
        self._process.join(DEADLINE)
        self._reader.join(0 if self._process.is_alive() else DEADLINE)
        ended = self._process.exitcode, self._reader.is_alive()
        self.kill()
        assert ended == (status, False), self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def family(self):
        return [psutil.Process(self.pid), *psutil.Process(self.pid).children(recursive=True)]

    def kill(self):
        if self._reader.is_alive():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, KILL)
        self._process.kill()
        self._process.join()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def run(site, *options, status=0, **conditions):
    return Command("run", site.folder, *options, **conditions).ends(status)


def _main(arguments, faults, variables, pipe):
    from markrecap_pipelines.cli import main

    os.setsid()
    for stream in (1, 2):
        os.dup2(pipe.fileno(), stream)
    pipe.close()
    sys.stdout, sys.stderr = (os.fdopen(stream, "w", 1, "utf-8", closefd=False) for stream in (1, 2))
    # A shell's background job, which these tests may be, ignores Ctrl+C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.environ.clear()
    # Dagster holds back its telemetry when it sees a test.
    os.environ.update({name: value for name, value in variables.items() if not name.startswith("PYTEST")})
    sys.path[:0] = filter(None, variables.get("PYTHONPATH", "").split(os.pathsep))
    for fault, *details in faults:
        fault(*details)
    sys.argv = ["markrecap", *arguments]
    main()


def _around(target, call, during):
    """From the given call on, run `module:function` inside the context `during`."""
    owner, _, name = target.replace(":", ".").rpartition(".")
    owner, calls = pkgutil.resolve_name(owner), []
    original = getattr(owner, name)

    def wrapped(*arguments, **options):
        calls.append(None)
        with during() if len(calls) >= call else contextlib.nullcontext():
            return original(*arguments, **options)

    setattr(owner, name, wrapped)


def killed(target, call=1, number=KILL):
    _around(target, call, lambda: contextlib.nullcontext(os.kill(os.getpid(), number)))


def held(target, gate):
    """If the gate's folder exists, leave the process group's id there, and wait until the folder is gone."""

    def hold():
        if gate.is_dir():
            (gate / str(os.getpgrp())).touch()
            wait_for(lambda: not gate.is_dir())
        return contextlib.nullcontext()

    _around(target, 1, hold)


def disk_full(target, lasting):
    """The system refuses to write beyond a file's first bytes: during this function, or from then on."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    # The limit is the whole process's, so threads take turns: one must not lift it while another is inside.
    turn = threading.RLock()

    @contextlib.contextmanager
    def full():
        with turn:
            resource.setrlimit(resource.RLIMIT_FSIZE, (64, limits[1]))
            try:
                yield
            finally:
                if not lasting:
                    resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    _around(target, 1, full)


def changed(target, value):
    owner, name = target.split(":")
    setattr(pkgutil.resolve_name(owner), name, value)


_WATCHER = """
import sys

def note(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        address = arguments[1] if event in ("socket.connect", "socket.sendto") else arguments
        if isinstance(address, tuple):
            with open({log!r}, "a") as log:
                print(address[0], file=log)
            if address[0] not in ("127.0.0.1", "localhost"):
                raise OSError("The tests allow no outside call.")

sys.addaudithook(note)
open({log!r}, "a").close()
"""


def network_log(folder):
    """With this folder on PYTHONPATH, Python lists in the returned file each host that it would look up or call."""
    log = Path(folder, "hosts.txt")
    log.parent.mkdir(exist_ok=True)
    log.with_name("sitecustomize.py").write_text(_WATCHER.format(log=str(log)))
    return log
