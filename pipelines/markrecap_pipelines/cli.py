"""The `markrecap` command."""

import atexit
import gc
import io
import sys

import typer

from .commands.check import check
from .commands.demo import demo
from .commands.diff import diff
from .commands.estimate import estimate
from .commands.export import export
from .commands.init import init
from .commands.lineage import lineage
from .commands.plan import plan
from .commands.release import release, reproduce
from .commands.run import run
from .commands.terminal import tell
from .commands.ui import ui
from .commands.worker import worker

app = typer.Typer(
    help="From raw capture records to validated estimates of abundance, migration and survival.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (demo, init, check, run, estimate, plan, diff, lineage, release, reproduce, export, ui, worker):
    app.command()(command)


def main() -> None:
    # Importing the libraries makes a million lasting objects, which the collector would go through again and again.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except Exception as error:
        message = _explanation(error)
        if message is None:
            raise
        tell(f"Error: {message}")
        sys.exit(2)


def _explanation(error: BaseException | None) -> str | None:
    """The message for a fault that the user can mend, from the error or its causes. Anything else is a bug."""
    import sqlite3

    from markrecap_estimators import InputError
    from markrecap_expectations import RuleError
    from markrecap_warehouse import WarehouseError

    if error is None:
        return None
    if isinstance(error, InputError | RuleError | WarehouseError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Free some, and run again. Nothing is lost."
    if isinstance(error, OSError):
        cause = ": ".join(str(part) for part in (error.filename, error.strerror or error) if part)
        return f"{cause}. Check permissions and free space, in the temporary folder too, and run again."
    if isinstance(error, sqlite3.DatabaseError):
        return (
            f"Dagster's log of runs cannot be used: {error}. Check permissions and free space, and run again. "
            "If it is damaged, delete the project's folder .markrecap, which holds no results."
        )
    if type(error).__module__.partition(".")[0] in ("psycopg2", "redis", "kombu"):
        # Without their own words, which may quote a URL.
        return (
            "The cluster's Redis, or Dagster's PostgreSQL database, failed during the run. Check both, and run again."
        )
    return _explanation(error.__cause__)
