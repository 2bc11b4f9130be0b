"""The words in the chart of a comparison: the label of each curve, and the outcome in a sentence."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

from imcblocks.analysis.anti_windup.comparison import REFERENCE, Comparison
from imcblocks.analysis.anti_windup.scoring import reaches_no_limit
from imcblocks.results.metrics import SUMMED
from imcblocks.views.sheets import Table

BOUND = "best possible"
_LETTERS = 36  # in a line of a label
_STACKED = 3  # so many names stand one above another, and more run on
_FAR_OFF = 1000  # times the least possible IAE: a loop that has run away, whose ratio says nothing
_AT_THE_BOUND = 1.001  # times the least possible IAE, which is itself no more accurate than this


def of_curve(found: Comparison, names: Sequence[str], with_figures: bool) -> str:
    """The names of the rows that share a curve. With their figures, each has a line of its own."""
    lines: list[str] = []
    if not with_figures and len(found.metrics) > 2 and found.metrics.keys() <= set(names):
        return f"all {len(found.metrics)}"
    for name in names:
        text = textwrap.fill(name, _LETTERS, subsequent_indent="   ", max_lines=4, break_on_hyphens=False)
        text += " (as drawn)" if name == found.as_drawn else ""
        if with_figures:
            lines.append(f"{text}  {_figures(found, name)}".rstrip())
        elif lines and len(names) > _STACKED and len(lines[-1] + text) < _LETTERS:
            lines[-1] += f", {text}"
        else:
            lines.append(text)
    return "\n".join(lines) or '""'


def _values(found: Comparison, name: str) -> list[float]:
    """What decides the rank of a row. The best possible has only an IAE, and only on the nominal plant."""
    if found.spreads:
        return [found.spreads[name].worst, found.spreads[name].median] if name in found.spreads else []
    if name in found.metrics or name == REFERENCE:
        return [getattr(found[name], found.rank_by)]
    return [found.bound.iae] if found.bound and found.rank_by == "iae" else []


def _figures(found: Comparison, name: str) -> str:
    """With the digits of the table."""
    known = [value for value in _values(found, name) if not math.isnan(value)]
    return " / ".join(Table([], [known], digits=4).cells()[0])


def leaders(found: Comparison) -> list[str]:
    """The first row, and those whose figures read the same. There is none if it has no finite figure."""
    first = next(iter(found.metrics))
    if not any(map(math.isfinite, _values(found, first))):
        return []
    return [name for name in found.metrics if _figures(found, name) == _figures(found, first)]


def answer(found: Comparison) -> str:
    """Which row leads. This also tells what the figures beside the names are."""
    rows, best, metric = list(found.metrics), leaders(found), _metric(found)
    is_clear = reaches_no_limit(found)
    if not best:
        sentences = [f"No row has a finite {metric}, so none leads."]
    elif is_clear and len(best) == len(rows) > 1 and not found.spreads:
        return f"{_who(best, rows)} {metric} {_figures(found, best[0])}, because no limit was reached."
    else:
        sentences = [f"{_who(best, rows)} {metric} {_figures(found, best[0])}{_against_bound(found)}."]
    if best and not found[best[0]].settled and not math.isnan(found[best[0]].iae):
        others_do = any(found[name].settled for name in rows)
        sentences.append(f"'{best[0]}' has not settled." if others_do else "No row settles.")
    if (drawn := found.as_drawn) and drawn in rows and len(best) < len(rows):
        if drawn in best:
            sentences.append("No scheme beats the diagram as drawn.")
        elif figures := _figures(found, drawn):
            sentences.append(f"The diagram as drawn has {figures}.")
    if found.spreads:
        if best and (share := found.spreads[best[0]].unstable):
            sentences.append(f"'{best[0]}' is unstable with {100 * share:.3g}% of the plants.")
        sentences.append(f"The curves are those of the nominal plant{', which reaches no limit' * is_clear}.")
    elif is_clear:
        sentences.append("No limit was reached.")
    return " ".join(sentences)


def _metric(found: Comparison) -> str:
    """What the figures are, as "worst / median summed IAE"."""
    name = found.rank_by.upper() if found.rank_by in SUMMED else found.rank_by.replace("_", " ")
    if any(len(found.scored[row]) > 1 for row in found.metrics):
        name = f"summed {name}" if found.rank_by in SUMMED else f"{name} of the worst output"
    return f"worst / median {name}" if found.spreads else name


def _who(best: Sequence[str], rows: Sequence[str]) -> str:
    if len(best) == 1:
        return f"'{best[0]}' {'leads with' if len(rows) > 1 else 'has'}"
    if len(best) == len(rows):
        return "Both tie with" if len(rows) == 2 else f"All {len(rows)} tie with"
    others = f"'{best[1]}'" if len(best) == 2 else f"{len(best) - 1} others"
    return f"'{best[0]}' and {others} lead with"


def _against_bound(found: Comparison) -> str:
    least = _values(found, BOUND) if BOUND not in found.metrics else []
    if not least or least[0] <= 0:
        return ""
    ratio = next(iter(found.metrics.values())).iae / least[0]
    if ratio >= _FAR_OFF:
        return ""
    if ratio >= 2:
        return f", {ratio:.3g} times the best possible"
    above = f"{100 * (ratio - 1):.{0 if ratio > 1.1 else 1}f}% above " if ratio > _AT_THE_BOUND else ""
    return f", {above}the best possible"
