"""The `markrecap` command."""

import atexit
import gc
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from .commands.advise import advise
from .commands.check import check
from .commands.demo import demo
from .commands.diff import diff
from .commands.estimate import estimate
from .commands.export import export
from .commands.init import init
from .commands.lineage import lineage
from .commands.plan import plan
from .commands.progress_bars import with_progress
from .commands.release import release, reproduce
from .commands.run import run
from .commands.status import status
from .commands.terminal import tell
from .commands.ui import ui
from .commands.upkeep import copy_warehouse, prune, verify
from .commands.worker import worker
from .file_errors import explain_file_error


class _Commands(TyperGroup):
    """Typer's complaints quote the arguments, one of which may be a URL in the wrong place."""

    def make_context(self, *arguments: Any, **options: Any) -> Any:
        with _hiding_passwords():
            return super().make_context(*arguments, **options)

    def invoke(self, ctx: Any) -> Any:
        from markrecap_estimators.progress import watched_by

        with _hiding_passwords(), watched_by(with_progress):
            return super().invoke(ctx)


@contextmanager
def _hiding_passwords() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if hasattr(error, "format_message") and isinstance(vars(error).get("message"), str):
            from markrecap_warehouse.urls import without_passwords

            vars(error)["message"] = without_passwords(vars(error)["message"])
        raise


app = typer.Typer(
    cls=_Commands,
    help="From raw capture records to validated estimates of abundance, migration and survival.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(demo, init, check, run, advise, status, estimate, plan, diff, lineage, release, reproduce, export),
    *(verify, prune, copy_warehouse, ui, worker),
):
    app.command()(command)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"markrecap {version('markrecap')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    # Importing the libraries makes a million lasting objects, which the collector would go through again and again.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in its code page, which lacks most of the world's letters.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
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
        return explain_file_error(error)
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
