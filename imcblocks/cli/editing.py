"""The command that starts the editor."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from imcblocks.cli.loading import import_modules
from imcblocks.cli.options import Modules, Scripts, assignments


def edit(
    source: Annotated[
        str | None,
        Argument(
            metavar="[FILE]",
            help="A YAML file, new or not, a Simulink or bdsim model, or a bundled diagram's name.",
        ),
    ] = None,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", show_default=False, help="By default, any that is free.")
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    folder: Annotated[
        Path | None,
        Option(
            exists=True,
            file_okay=False,
            metavar="DIR",
            help="The only folder to read and write in. By default the file's own, or else this one.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Give a variable of a Simulink model, as in Kp=2."),
    ] = None,
    scripts: Scripts = None,
    modules: Modules = None,
) -> None:
    """Draw a diagram and tune it live, in the browser."""
    from imcblocks.editor.launching import document_for, launch

    import_modules(modules)
    document = document_for(source, folder, scripts or [], assignments(settings, "--set", "Kp=2"))
    launch(document, port, not no_browser, partial(import_modules, modules))
