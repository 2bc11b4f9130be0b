"""The figures that sum up a run."""

from __future__ import annotations

import warnings
from typing import Any

from imcblocks.engine.result import Result
from imcblocks.errors import ResultWarning


def summarise(result: Result) -> dict[str, Any]:
    """What `imcblocks run` prints, in the shape of its JSON."""
    roles = result._roles
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # "impulses" says so instead
        errors = {
            name: (setpoint, f"{setpoint} - {name}") for name, setpoint in roles.outputs.items() if setpoint
        }
        return {
            "name": roles.title,
            "until": float(result.t[-1]),
            "loops": {
                name: {
                    "setpoint": setpoint,
                    "iae": result.iae(error),
                    "ise": result.ise(error),
                    "final_error": result.final(error),
                }
                for name, (setpoint, error) in errors.items()
            },
            "signals": {
                name: dict(
                    zip(("min", "max", "final"), (*result.extremes(name), result.final(name)), strict=True)
                )
                for name in result
            },
            "saturation": {
                name: {"time": result.time_in_saturation(name), "intervals": spells}
                for name, spells in result.saturation.items()
            },
            "impulses": result.impulses,
        }
