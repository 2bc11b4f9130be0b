"""The words in which tables, plots and reports say which loop they mean."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from imcblocks.results.roles import Loop, common_parts
from imcblocks.views.sheets import Table


def in_words(loops: Collection[Loop]) -> str:
    """Such as "output y, set point r, actuator u"."""
    output, setpoint, actuator = common_parts(loops).values()
    words = [f"output {output}", f"set point {setpoint}" if setpoint else "no known set point"]
    return ", ".join([*words, f"actuator {actuator}"] if actuator else words)


def of_rows(loops: Mapping[str, Loop]) -> Table | str:
    """One sentence if all the rows of a table mean the same signals, and otherwise a table of its own."""
    parts = {name: tuple(common_parts([loop]).values()) for name, loop in loops.items()}
    if len(set(parts.values())) == 1:
        return f"The figures are for {in_words(loops.values())}."
    return Table(["figures of", "output", "set point", "actuator"], [[k, *row] for k, row in parts.items()])
