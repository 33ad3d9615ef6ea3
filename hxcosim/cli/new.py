"""``hxcosim new``."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

import hxcosim
from hxcosim.cli import shared
from hxcosim.report import terminal


def command(
    file: Annotated[Path, typer.Argument(help="The scenario to write.")] = Path("my_scenario.yaml"),
    debug: shared.Debug = False,
) -> None:
    """Write a commented starter scenario, and the schema that gives editors completion."""
    with shared.exit_status(debug):
        path = hxcosim.new(file)
        Console().print(terminal.text(f"Wrote {path}. Run it with: hxcosim run {path}"), soft_wrap=True)
