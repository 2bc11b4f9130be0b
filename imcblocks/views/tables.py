"""What the commands print, and what results show as text."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from imcblocks.analysis.anti_windup.compare import REFERENCE, Comparison
from imcblocks.analysis.equivalence.verdict import Equivalence
from imcblocks.analysis.linear.frequency import point_in_words
from imcblocks.analysis.linear.margins import Margins
from imcblocks.analysis.linear.summary import Analysis
from imcblocks.analysis.sweeps.batch import MARGINS
from imcblocks.analysis.sweeps.sweep import Sweep
from imcblocks.design.pid_form import Tuning
from imcblocks.errors import ResultWarning
from imcblocks.lti.transfer import TransferFunction
from imcblocks.results.metrics import FIGURES, Metrics
from imcblocks.results.result import Result
from imcblocks.results.roles import Basis, Loop, common_parts
from imcblocks.views.loops import in_words, of_rows
from imcblocks.views.sheets import Sheet, Table

_SHORT = dict(
    zip(
        FIGURES,
        ["IAE", "ISE", "ITAE", "over %", "rise", "settle", "TV(u)", "at limit", "recover"],
        strict=True,
    )
)
_LISTED_RUNS = 25
_BOUND = "best possible"
_VERDICTS = {
    "always": "the same, whatever the sources do, also while limits act",
    "unsaturated": "the same only while no limit acts",
    "different": "not the same, even while no limit acts",
}


def of_run(result: Result) -> Sheet:
    until, spells = float(result.t[-1]), result.saturation
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # "impulses" says so instead
        bases = _judged(result)
        loops = {basis.loop.output: _figures_of_loop(result, basis.loop) for basis in bases}
        signals = {name: (*result.extremes(name), result.final(name)) for name in result}
    spent = {name: result.time_in_saturation(name) for name in spells}
    notes = [basis.caution() for basis in bases if basis.doubt]
    parts: list[Table | str] = [
        Table(
            ["output", "set point", "actuator", "IAE", "ISE", "final error"],
            [[name, *figures.values()] for name, figures in loops.items()],
        ),
        *notes,
        Table(
            ["limited", "time at a limit", "% of the run", "spells"],
            [[name, time, round(100 * time / until, 1), len(spells[name])] for name, time in spent.items()],
        ),
        Table(
            ["signal", "min", "max", "final"],
            [[name, *_without_rounding_error(v)] for name, v in signals.items()],
        ),
        *(
            f"'{name}' holds impulses, the first at t = {time:g}; its figures and curves leave them out."
            for name, time in result.impulses.items()
        ),
    ]
    data = {
        "name": result.run.roles.title,
        "until": until,
        "loops": loops,
        "signals": {name: dict(zip(("min", "max", "final"), v, strict=True)) for name, v in signals.items()},
        "saturation": {name: {"time": time, "intervals": spells[name]} for name, time in spent.items()},
        "impulses": result.impulses,
        "notes": notes,
    }
    return Sheet(f"{result.run.roles.title or 'Diagram'}, from 0 to {until:g}", parts, data)


def _judged(result: Result) -> list[Basis]:
    """The loops, and any other of the diagram's outputs that has a set point."""
    roles = result.run.roles
    first = {basis.loop.output: basis for basis in roles.loops}
    return [*first.values(), *(roles.basis(k) for k, r in roles.outputs.items() if r and k not in first)]


def _figures_of_loop(result: Result, loop: Loop) -> dict[str, Any]:
    error = f"{loop.setpoint} - ({loop.output})"
    measures = {"iae": result.iae, "ise": result.ise, "final_error": result.final}
    figures = {key: measure(error) if loop.setpoint else math.nan for key, measure in measures.items()}
    return {"setpoint": loop.setpoint, "actuator": loop.actuator, **figures}


def _without_rounding_error(figures: Sequence[float]) -> list[float]:
    return [value if abs(value) > 1e-12 * max(map(abs, figures)) else 0.0 for value in figures]


def of_tunings(model: TransferFunction, tunings: Mapping[str, Tuning], notes: Sequence[str] = ()) -> Sheet:
    keys = ("lam", "kc", "tau_i", "tau_d", "tau_f")
    rows = [[name, *(getattr(found, key) for key in keys)] for name, found in tunings.items()]
    parts: list[Table | str] = [Table(["rule", *keys], rows, 5), *notes]
    parts += [
        f"{name}: integral action alone, ki/s with ki = {found.ki:.5g}"
        for name, found in tunings.items()
        if not found.tau_i
    ]
    parts += [
        f"{name}: in series with the filter {found.filter:.5g}"
        for name, found in tunings.items()
        if found.filter
    ]
    parts += [f"{name}: {caution}" for name, found in tunings.items() for caution in found.cautions]
    data = {"model": format(model, "r"), "rules": {name: _settings(found) for name, found in tunings.items()}}
    only = next(iter(data["rules"].values())) if len(tunings) == 1 else {}  # type: ignore[attr-defined]
    return Sheet(f"kc (1 + 1/(tau_i s) + tau_d s)/(tau_f s + 1) for {model}", parts, data | only)


def _settings(found: Tuning) -> dict[str, Any]:
    keys = ("rule", "lam", "kc", "tau_i", "tau_d", "tau_f", "ki", "beta")
    plain = {key: getattr(found, key) for key in keys}
    return plain | {"filter": found.filter and format(found.filter, "r"), "cautions": found.cautions}


def of_comparison(found: Comparison) -> Sheet:
    rows = [{"name": name, **metrics._asdict()} for name, metrics in found.metrics.items()]
    for row in rows if found.spreads else ():
        row |= {
            f"{key}_{found.rank_by}" if key != "unstable" else key: x
            for key, x in found.spreads[row["name"]]._asdict().items()
        }
    ranked = len(rows)
    rows += [{"name": REFERENCE, **found.reference._asdict()}] if found.reference else []
    rows += [{"name": _BOUND, **Metrics(found.bound.iae)._asdict(), "settled": None}] if found.bound else []
    for row in rows:
        row |= common_parts([found.loops.get(row["name"]) or found.loops[rows[0]["name"]]])
    shown = [
        [
            row["name"],
            *(
                "not settled" if key == "settling_time" and _is_unsettled(row) else _tidy(row, key)
                for key in FIGURES
            ),
        ]
        for row in rows
    ]
    parts: list[Table | str] = [Table(["", *_SHORT.values()], shown, 4)]
    parts.append(of_rows({name: found.loops[name] for name in found.metrics}))
    if found.spreads:
        spreads = [
            [name, *found.spreads[name][:2], 100 * found.spreads[name].unstable] for name in found.metrics
        ]
        metric = _SHORT[found.rank_by]
        parts.append(
            Table(["uncertain plants", f"median {metric}", f"worst {metric}", "% unstable"], spreads, 4)
        )
    parts += [f"'{_BOUND}' knows the future: no input within the limits has a lower IAE."] * bool(found.bound)
    if tuning := found.tuning:
        settings = ", ".join(
            f"{k} {v:.4g}"
            for k in ("kc", "tau_i" if tuning.tau_i else "ki", "tau_d", "tau_f")
            if 0 < abs(v := getattr(tuning, k)) < math.inf
        )
        tracking = f", tau_t {found.tau_t:.4g}" if found.tau_t else ""
        parts.append(f"The PID is tuned by {tuning.rule}: {settings}{tracking}.")
        parts += [f"{tuning.rule}: {caution}." for caution in tuning.cautions]
    parts += [f"{name} is left out: {reason.rstrip('.')}." for name, reason in found.skipped.items()]
    data = {
        "title": found.title,
        "rank_by": found.rank_by,
        "rows": [{"rank": k + 1 if k < ranked else None, **row} for k, row in enumerate(rows)],
        "skipped": found.skipped,
        "tuning": found.tuning and _settings(found.tuning),
        "tau_t": found.tau_t,
        "notes": found.notes,
    }
    return Sheet(found.title, [*parts, *found.notes], data)


def _is_unsettled(row: Mapping[str, Any]) -> bool:
    """Without a set point there is no error, and nothing to say of its settling."""
    return row["settled"] is False and not math.isnan(row["iae"])


def _tidy(row: Mapping[str, Any], key: str) -> Any:
    return round(row[key], 2) if key == "overshoot" and math.isfinite(row[key]) else row[key]


def of_equivalence(found: Equivalence) -> Sheet:
    parts: list[Table | str] = [
        f"Compared: {', '.join(a if a == b else f'{a} with {b}' for a, b in found.signals)}."
    ]
    parts += [f"The path differs {difference}." for difference in found.differences[:6]]
    if found.unmatched:
        parts.append(f"These have no match in the other diagram: {', '.join(found.unmatched)}.")
    if found.gaps is not None:
        parts.append(
            "Simulated, the runs stay together."
            if found.time is None
            else f"Simulated, the runs part at t = {found.time:.5g}."
        )
        parts.append(Table(["signal", "largest difference"], list(found.gaps.items()), 4))
    data = {key: getattr(found, key) for key in ("verdict", "signals", "unmatched", "time", "gaps", "notes")}
    data["differences"] = [difference._asdict() for difference in found.differences]
    return Sheet(f"{found.verdict}: {_VERDICTS[found.verdict]}", [*parts, *found.notes], data)


def of_margins(named: Mapping[str, Margins]) -> Table:
    rows = [
        [name, "yes" if m.stable else "NO", m.gain, m.phase, m.delay, m.ms, m.mt] for name, m in named.items()
    ]
    return Table(["loop", "stable", "gain margin", "phase margin", "delay margin", "Ms", "Mt"], rows, 4)


def of_operating_points(named: Mapping[str, Margins]) -> list[str]:
    points = {name: point_in_words(m.operating_point) for name, m in named.items() if m.operating_point}
    if len(points) == len(named) and len(set(points.values())) == 1:
        return [f"Linearised at the steady state before time 0: {points.popitem()[1]}."]
    return [f"{name}: linearised at the steady state before time 0, {text}." for name, text in points.items()]


def of_analysis(*loops: Analysis) -> Sheet:
    named = {f"at {loop.margins.at}": loop.margins for loop in loops}
    parts: list[Table | str] = [of_margins(named), *of_operating_points(named)]
    offsets = [
        [f"{name} ({loop.margins.at})", *offset] for loop in loops for name, offset in loop.offsets.items()
    ]
    parts.append(Table(["offset r - y from a unit", "step", "ramp"], offsets, 4))
    if not loops[0].margins.stable:
        parts.append("The diagram is not internally stable, so the margins do not measure robustness.")
    data = {
        "name": loops[0].name,
        "stable": loops[0].margins.stable,
        "loops": [
            {**asdict(loop.margins), "offsets": {k: v._asdict() for k, v in loop.offsets.items()}}
            for loop in loops
        ],
    }
    where = "at its operating point" if loops[0].margins.operating_point else "while no limit acts"
    return Sheet(f"{loops[0].name or 'Diagram'}, {where}", parts, data)


def of_sweep(sweep: Sweep) -> Sheet:
    figures = [key for key in (*FIGURES, *MARGINS) if key in sweep.columns]
    parts: list[Table | str] = []
    if len(sweep) <= _LISTED_RUNS:
        keys = [
            *sweep.parameters,
            *(
                key
                for key in ("iae", "overshoot", "settling_time", "total_variation", "ms")
                if key in figures
            ),
        ]
        rows = [[*(_tidy(row, key) for key in keys), _state(row)] for row in sweep]
        parts.append(Table([*(_SHORT.get(key, key) for key in keys), ""], rows, 4))
    ranges = {
        key: [float(x) for x in np.percentile(known, [0, 50, 100], method="nearest")]
        for key in figures
        if len(known := sweep[key][~np.isnan(sweep[key])])
    }
    if len(sweep) > _LISTED_RUNS:
        parts.append(
            Table(["", "least", "median", "most"], [[key, *found] for key, found in ranges.items()], 4)
        )
    faults = [fault for fault in sweep["fault"] if fault]
    parts += [f"The figures are for {in_words(sweep.loops)}."] * bool(sweep.loops)
    parts += sweep.notes
    worst = sweep.worst() if len(sweep) and not (sweep.notes and np.isnan(sweep["iae"]).all()) else None
    if len(sweep):
        unsettled = 100 * (~sweep["settled"] & (sweep["fault"] == "")).mean()
        settling = f", and {unsettled:.3g}% have not settled" * (not sweep.notes)
        parts.append(f"{100 * sweep.unstable:.3g}% of the runs are unstable{settling}.")
        if undecided := int((sweep["undecided"] & (sweep["fault"] == "")).sum()):
            parts.append(f"Of {undecided}, neither the run nor the linear analysis can tell the stability.")
    if worst:
        where = ", ".join(
            f"{key} = {worst[key]:.5g}" if isinstance(worst[key], float) else f"{key} = {worst[key]}"
            for key in sweep.parameters
        )
        parts.append(f"The worst run is at {where}.")
    parts += [f"{len(faults)} did not finish. The first: {faults[0]}"] if faults else []
    parts += ["The sweep was interrupted; these are the runs that were finished."] * sweep.interrupted
    data = {
        "name": sweep.name,
        "runs": len(sweep),
        "unstable": sweep.unstable,
        "interrupted": sweep.interrupted,
        "worst": worst,
        "loop": common_parts(sweep.loops),
        "notes": sweep.notes,
    }
    return Sheet(f"{sweep.name or 'Diagram'}: {len(sweep)} runs", parts, data)


def _state(row: Mapping[str, Any]) -> str:
    if row["fault"]:
        return "diverged" if row["unstable"] else "failed"
    return "unstable" if row["unstable"] else "not settled" * _is_unsettled(row)
