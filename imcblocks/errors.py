"""What goes wrong, where, and what to do about it."""

from __future__ import annotations

import difflib
import importlib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

_MOST_NAMES_LISTED = 50


@dataclass(frozen=True)
class Place:
    """A line of a diagram file, or of the Python program that built the diagram.

    Attributes:
        file: the path of the file.
        line: the number of the line, from 1. It is None if the whole file is meant.
    """

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


@dataclass(frozen=True)
class Finding:
    """One fault of a diagram: what is wrong, where, and what to do about it.

    `Diagram.check` returns findings, and a block of your own yields them from its `check` method.

    Args:
        cause: what is wrong, in lower case and without a full stop.
        remedy: what to do about it, as a whole sentence.
        block: the name of the block at fault, if there is one. A block's own `check` leaves this and
            `place` out, since the diagram fills them in.
        place: the `file` and `line` at which the fault was written, if they are known.
        severity: an "error" prevents a run, and a "warning" does not.
    """

    cause: str
    remedy: str
    block: str | None = None
    place: Place | None = None
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        place = f"{self.place}: " if self.place else ""
        severity = "warning: " if self.severity == "warning" else ""
        block = f"block '{self.block}': " if self.block else ""
        return f"{place}{severity}{block}{self.cause}. {self.remedy}".rstrip()


class Error(Exception):
    """The base of every error that imcblocks raises."""


class DiagramError(Error):
    """A diagram, a part of one, or some other input cannot be used.

    Args:
        *findings: every reason. The message has a line for each.

    Attributes:
        findings: the same, as a tuple.
    """

    def __init__(self, *findings: Finding) -> None:
        super().__init__(*findings)
        self.findings = findings

    def __str__(self) -> str:
        return "\n".join(map(str, self.findings))


class SimulationError(Error):
    """A run could not go on.

    Args:
        message: what happened, and what to do about it.
        signal: the name of the signal to blame, if it is known.
        time: the simulated time at which the run stopped, if it is known.
    """

    def __init__(self, message: str, signal: str | None = None, time: float | None = None) -> None:
        super().__init__(message)
        self.signal = signal
        self.time = time


class DivergenceError(SimulationError):
    """A signal grew without bound."""


class UnknownSignalError(Error, KeyError):
    """A result was asked for a signal that it lacks. Also a KeyError, since a result is a mapping."""

    def __str__(self) -> str:
        return str(self.args[0])


class ResultWarning(UserWarning):
    """The result is right for the diagram as given, but may not be what was meant."""


def refusal(cause: str, remedy: str, block: str | None = None, *, place: Place | None = None) -> DiagramError:
    """The error for a single fault, to be raised. The arguments are those of a Finding."""
    return DiagramError(Finding(cause, remedy, block, place))


def ignoring_result_warnings() -> warnings.catch_warnings[None]:
    """A context for code that tells the user the same in another way, as in a table or a legend."""
    return warnings.catch_warnings(action="ignore", category=ResultWarning)


def suggest(name: str, known: Iterable[str], kind: str) -> str:
    """The remedy for a misspelt name: the nearest known one, or else a list of them."""
    names = list(known)
    folded = {option.casefold(): option for option in names}
    close = difflib.get_close_matches(name.casefold(), folded, n=1)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return f"There are no {kind}."
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    return f"The {kind} are: {', '.join(names[:_MOST_NAMES_LISTED])}{more}."


def optional_module(name: str) -> Any:
    """Import a package that imcblocks does not depend on, or else say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise Error(f"this needs the package {name}. Install it with: pip install {name}") from None
