"""The texts that Undo and Redo lead to."""

from __future__ import annotations

MOST_STEPS = 500
MOST_CHARACTERS = 50_000_000  # in all steps together, so that a large diagram has fewer


class History:
    """The present text is not in it: each method is given that."""

    def __init__(self) -> None:
        self.earlier: list[str] = []
        self.later: list[str] = []

    def leave(self, text: str) -> None:
        """A new step leads away from this text."""
        self.earlier.append(text)
        self.later.clear()
        while len(self.earlier) > MOST_STEPS or sum(map(len, self.earlier[1:])) > MOST_CHARACTERS:
            del self.earlier[0]

    def undo(self, text: str) -> str:
        return _step(text, self.earlier, self.later)

    def redo(self, text: str) -> str:
        return _step(text, self.later, self.earlier)


def _step(text: str, ahead: list[str], behind: list[str]) -> str:
    """A step that would change nothing, as typing that ended where it began, is passed over."""
    while ahead:
        if (found := ahead.pop()) != text:
            behind.append(text)
            return found
    return text
