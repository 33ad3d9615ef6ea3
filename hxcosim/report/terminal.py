"""A page's verdict and tables in the terminal."""

import re

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

from hxcosim.report.page import Page, Statement, Table

_STYLES = {"good": "green", "warning": "yellow", "bad": "red", "plain": ""}


def text(statement: str | Statement, style: str = "") -> Text:
    """Return words for rich, in which neither markup nor a control character acts."""
    if isinstance(statement, Statement):
        return text(statement.text, f"{style} {_STYLES[statement.tone]}".strip())
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", statement), style)


def show_table(console: Console, table: Table) -> None:
    shown = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for i, column in enumerate(table.columns):
        shown.add_column(text(column), justify="left" if i < table.labels else "right", overflow="fold")
    for row in table.rows:
        shown.add_row(*map(text, row))
    console.print(text(table.title, "bold"), shown, "", sep="\n")


def show(console: Console, page: Page) -> None:
    """Print the tables and then the verdict, which stays in view as the last lines."""
    for table in page.tables:
        show_table(console, table)
    console.print(text(page.headline, "bold"), soft_wrap=True)
    for statement in page.verdict:
        console.print(Text("  ") + text(statement), soft_wrap=True)
