"""What goes wrong, where, and what to do about it."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Place:
    """A line of a diagram file, or of the Python program that built the diagram."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


@dataclass(frozen=True)
class Finding:
    """One fault of a diagram. An error prevents a run; a warning does not."""

    cause: str
    remedy: str
    block: str | None = None
    place: Place | None = None
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        parts = [
            f"{self.place}: " if self.place else "",
            "warning: " if self.severity == "warning" else "",
            f"block '{self.block}': " if self.block else "",
            f"{self.cause}. {self.remedy}",
        ]
        return "".join(parts).rstrip()


class Error(Exception):
    """The base of every error that imcblocks raises."""


class DiagramError(Error):
    """A diagram, or a part of one, cannot be used. `findings` lists every reason."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__(*findings)
        self.findings = findings

    def __str__(self) -> str:
        return "\n".join(map(str, self.findings))


class SimulationError(Error):
    """A run could not go on. `signal` and `time` say where it stopped."""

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


def refusal(cause: str, remedy: str, block: str | None = None) -> DiagramError:
    """The error for a single fault. The diagram fills in the block and the place when it has them."""
    return DiagramError(Finding(cause, remedy, block))


def suggest(name: str, known: Iterable[str], kind: str) -> str:
    """The remedy for a misspelt name: the nearest known one, or else a list of them."""
    names = list(known)
    folded = {option.casefold(): option for option in names}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.6)
    if close:
        return f"Did you mean '{folded[close[0]]}'?"
    if not names:
        return f"There are no {kind}."
    return f"The {kind} are: {', '.join(names[:50])}{', ...' if len(names) > 50 else ''}."


def optional_module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise Error(f"this needs the package {name}. Install it with: pip install {name}") from None
