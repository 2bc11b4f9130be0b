"""Many runs of one diagram, over a grid of parameters or random ones."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from imcblocks.analysis.linear.margins import margins as loop_margins
from imcblocks.analysis.sweeps import sampling
from imcblocks.analysis.sweeps.batch import COLUMNS, MARGINS, Job, Outcome
from imcblocks.analysis.sweeps.template import Template, trace, varied
from imcblocks.analysis.sweeps.workers import run_batches
from imcblocks.arrays import Floats
from imcblocks.data.csv_writer import write_rows
from imcblocks.diagram.diagram import Diagram, require_diagram
from imcblocks.engine.request import DEFAULT_TOL, output_points, require_tolerance
from imcblocks.errors import DiagramError, ResultWarning, UnknownSignalError, refusal, suggest
from imcblocks.results.roles import Loop, common_parts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENVELOPE_POINTS = 251
_LARGEST_BATCH = 200
_MOST_TEMPLATES = 4
_LARGER_IS_BETTER = ("gain_margin", "phase_margin", "delay_margin", "settled")


class Envelope(NamedTuple):
    """One signal over all the runs that finished."""

    t: Floats
    low: Floats
    high: Floats
    mean: Floats


@dataclass(frozen=True, eq=False)
class Sweep:
    """The outcome of `sweep`, one row for each run: `sweep["lam"]` and `sweep["iae"]` are columns.

    The column "fault" is empty, or says why the run diverged or could not be made; its metrics are then
    NaN. "undecided" marks a run that is not known to be stable or unstable. After
    Ctrl-C, `interrupted` is set and the rows are those that were finished.

    `loops` has the loop that the metrics refer to; several if the runs differ in it, as where the set
    point is a number that is varied. `notes` say why a set point is not known.
    """

    name: str
    parameters: tuple[str, ...]
    columns: dict[str, NDArray[Any]]
    envelopes: dict[str, Envelope]
    interrupted: bool
    loops: tuple[Loop, ...] = ()
    notes: tuple[str, ...] = ()

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self.columns:
            remedy = (
                "Sweep with margins=True."
                if column in MARGINS
                else suggest(str(column), self.columns, "columns")
            )
            raise UnknownSignalError(f"there is no column '{column}'. {remedy}")
        return self.columns[column]

    def __len__(self) -> int:
        return len(self["iae"])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self.row, range(len(self)))

    def row(self, index: int) -> dict[str, Any]:
        return {name: values[[index]].tolist()[0] for name, values in self.columns.items()}

    @property
    def unstable(self) -> float:
        """The share of the runs that are unstable."""
        return float(self["unstable"].mean()) if len(self) else math.nan

    def worst(self, metric: str = "iae") -> dict[str, Any]:
        """The row that is worst in a metric. One that is unstable or lacks the figure is worst of all."""
        return self.row(int(np.lexsort((-self._costs(metric), ~self["unstable"]))[0]))

    def best(self, metric: str = "iae") -> dict[str, Any]:
        """The row that is best in a metric, among the stable ones if there are any."""
        return self.row(int(np.lexsort((self._costs(metric), self["unstable"]))[0]))

    def _costs(self, metric: str) -> Floats:
        if self[metric].dtype == object:
            raise refusal(f"the column '{metric}' holds no numbers", "Name a metric, such as 'iae'.")
        values = self[metric] * (-1.0 if metric in _LARGER_IS_BETTER else 1.0)
        if not len(values):
            raise refusal("no run was finished", "Sweep again.")
        if self.notes and np.isnan(values).all():
            raise refusal(f"no run has the figure '{metric}'", self.notes[0])
        return np.where(np.isnan(values), math.inf, values)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The envelope of the output and of the applied input."""
        from imcblocks.views import studies

        return studies.envelopes(self).plot(path)

    def plot_tradeoff(
        self, x: str = "ms", y: str = "iae", path: str | os.PathLike[str] | None = None
    ) -> Figure:
        """One column against another, for the stable runs."""
        from imcblocks.views import studies

        return studies.tradeoff(self, x, y).plot(path)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the columns, and then the loop's signals as "loop_output" and so on."""
        loop = {f"loop_{key}": [name] * len(self) for key, name in common_parts(self.loops).items()}
        write_rows(path, [*self.columns, *loop], zip(*self.columns.values(), *loop.values(), strict=True))

    def _repr_html_(self) -> str:
        from imcblocks.views import notebook

        return notebook.of_sweep(self)

    def __str__(self) -> str:
        from imcblocks.views import tables

        return tables.of_sweep(self).text()


def sweep(
    diagram: Diagram,
    ranges: Mapping[str, Any],
    *,
    runs: int | None = None,
    seed: int = 0,
    until: float | None = None,
    tol: float = DEFAULT_TOL,
    output: str | None = None,
    stability: bool = False,
    margins: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Run a diagram for each combination of values, and keep the metrics of one loop.

    That is the loop of `output`, by default the first of `diagram.loops`.
    `ranges` maps a parameter, or a setting as "block.key", to a list of values or to a distribution:
    Uniform, Normal or a frozen one from scipy.stats. Distributions are drawn from `runs` times (1000).
    `stability` puts every run to `is_stable`, and not only those that fail to settle. `margins` adds Ms,
    Mt and the margins. The work goes to `workers` cores, by default all, or to `executor`.
    """
    require_diagram(diagram)
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise refusal(f"'workers' is {workers!r}", "Give a whole number from 1 on.")
    columns = sampling.columns(ranges, runs, seed)
    if clash := columns.keys() & {*COLUMNS, "fault"}:
        raise refusal(f"'{min(clash)}' is also the name of a metric", "Rename the parameter.")
    rows = np.column_stack(list(columns.values()))
    job = _job(diagram, list(columns), rows, until, require_tolerance(tol), output, stability, margins)
    size = min(max(len(rows) // 64, 1), _LARGEST_BATCH)
    batches = [rows[start : start + size] for start in range(0, len(rows), size)]
    executor = executor.get_executor() if hasattr(executor, "get_executor") else executor  # type: ignore[union-attr]
    done = dict(sorted(run_batches(job, batches, workers, executor, progress).items()))  # type: ignore[arg-type]
    kept = [size * index + k for index, outcome in done.items() for k in range(len(outcome.table))]
    if len(kept) < len(rows):
        warnings.warn(
            f"the sweep was interrupted after {len(kept)} of {len(rows)} runs", ResultWarning, stacklevel=2
        )
    given = {name: values[kept] for name, values in columns.items()}
    outcomes = list(done.values())
    loops = {loop: caution for outcome in outcomes for loop, caution in outcome.loops.items()}
    notes = tuple(filter(None, loops.values()))[:1]
    for note in notes:
        warnings.warn(note, ResultWarning, stacklevel=2)
    return Sweep(
        diagram.name,
        tuple(columns),
        given | _figures(outcomes, margins),
        _envelopes(job, outcomes),
        len(kept) < len(rows),
        tuple(loops),
        notes,
    )


def _job(
    diagram: Diagram,
    names: list[str],
    rows: NDArray[Any],
    until: float | None,
    tol: float,
    output: str | None,
    stability: bool,
    margins: bool,
) -> Job:
    samples = rows[np.random.default_rng(0).permutation(len(rows))[:200]]
    example = _sound_example(diagram, names, samples)
    build = example.compiled
    length = output_points(until, None, build.until)[0]
    try:
        basis = build.roles.basis(output)
    except UnknownSignalError as error:
        raise refusal(*str(error).split(". ", 1)) from None
    output = basis.loop.output
    cut = basis.cut or output
    if margins:
        loop_margins(example, cut)  # refuses now, rather than in every row
    fixed = until is not None or not isinstance(diagram.description.until, str)
    traceable = fixed and rows.dtype == float and len(rows) > 4
    templates = _templates(diagram, names, samples, output) if traceable else []
    signals = [output, *basis.applied] if fixed else []
    t = np.linspace(0, length, _ENVELOPE_POINTS)
    return Job(
        diagram, names, templates, length if fixed else None, tol, output, cut, signals, t, stability, margins
    )


def _sound_example(diagram: Diagram, names: list[str], samples: NDArray[Any]) -> Diagram:
    """A fault that every sample has is the diagram's own, and ends the sweep before it starts."""
    for count, row in enumerate(samples.tolist(), 1):
        example = varied(diagram, dict(zip(names, row, strict=True)))
        try:
            _ = example.compiled.program
            break
        except DiagramError:
            if count == len(samples):
                raise
    return example


def _templates(diagram: Diagram, names: list[str], samples: Floats, output: str) -> list[Template]:
    """One for each way in which the samples are built, such as with a delay of 0 and without."""
    found = []
    for _ in range(_MOST_TEMPLATES):
        if len(samples) and isinstance(template := trace(diagram, names, samples[0], output), Template):
            found.append(template)
            samples = samples[~template.tape.replay(samples, [])[1]]
        else:
            samples = samples[1:]
    return found


def _figures(outcomes: Sequence[Outcome], margins: bool) -> dict[str, NDArray[Any]]:
    table = np.concatenate([np.empty((0, len(COLUMNS))), *(outcome.table for outcome in outcomes)])
    figures = {name: table[:, k] for k, name in enumerate(COLUMNS) if margins or name not in MARGINS}
    faults = [outcome.faults.get(k, "") for outcome in outcomes for k in range(len(outcome.table))]
    flags = {name: figures[name] > 0 for name in ("settled", "unstable", "undecided")}
    return figures | flags | {"fault": np.array(faults, dtype=object)}


def _envelopes(job: Job, outcomes: Sequence[Outcome]) -> dict[str, Envelope]:
    count = sum(outcome.finished for outcome in outcomes)
    if not count:
        return {}
    lows, highs, sums = np.stack([outcome.envelope for outcome in outcomes], axis=1)
    whole = zip(job.signals, lows.min(axis=0), highs.max(axis=0), sums.sum(axis=0) / count, strict=True)
    return {signal: Envelope(job.t, *curves) for signal, *curves in whole}
