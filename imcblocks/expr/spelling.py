"""Names as people spell them: in another case, or with other separators."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

_ALIASES = {"lambda": "lam", "λ": "lam", "numerator": "num", "denominator": "den"}


def respelt(name: str, known: Collection[str]) -> str:
    """The one known name that differs only in case, letter width, spaces, - and _; or else `name`."""
    return name if name in known or not known else _respelt(name, tuple(known))


@lru_cache(maxsize=1024)
def _respelt(name: str, known: tuple[str, ...]) -> str:
    plain = re.sub(r"[-_ ]", "", unicodedata.normalize("NFKC", name).casefold())
    alike = [other for other in known if other.casefold().replace("_", "") in (plain, _ALIASES.get(plain))]
    return alike[0] if len(alike) == 1 else name
