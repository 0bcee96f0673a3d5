"""`markrecap demo`."""

from pathlib import Path
from typing import Annotated

import typer

from .run import run
from .terminal import tell


def demo(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")] = Path("markrecap-demo")) -> None:
    """Write the example project and run it."""
    from ..demo import write_demo

    write_demo(folder)
    tell(f"The demo project is in {folder}. Its studies are simulated, apart from the sockeye salmon.")
    run(folder)
