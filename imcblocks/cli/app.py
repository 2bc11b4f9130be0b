"""The command itself: which subcommands it has, and how errors and warnings reach the user."""

from __future__ import annotations

import atexit
import gc
import sys
import warnings
from typing import Annotated

import typer

import imcblocks
from imcblocks.cli import analysis, converting, design, diagrams, editing, fitting
from imcblocks.cli.output import BAD_INPUT
from imcblocks.errors import Error

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _version(wanted: bool) -> None:
    if wanted:
        print(imcblocks.__version__)
        raise typer.Exit


@app.callback()
def _commands(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Simulate Internal Model Control and classical loops, with exact dead time."""


# The help lists the commands in this order.
for _command in (editing.edit, diagrams.run, diagrams.check, diagrams.draw):
    app.command()(_command)
for _study in (analysis.compare, analysis.equivalent, analysis.analyze, analysis.sweep):
    app.command()(_study)
app.command(context_settings={"ignore_unknown_options": True})(design.tune)  # a model may start with a minus
app.command(cls=fitting.FitCommand)(fitting.fit)
app.command()(converting.convert)
app.command()(diagrams.new)
app.command("list")(diagrams.list_)


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main() -> None:
    """Run the command line. An error of ours is printed without a traceback, and gives the exit status 2."""
    atexit.register(gc.freeze)  # spares the last collection, which numba's many objects make slow
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show must not end the command
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(prog_name="imcblocks")
    except Error as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
