"""Many runs of one diagram, over a grid of parameters or random ones."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from imcblocks.analysis.linear.cutting import as_vectors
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

_Columns: TypeAlias = dict[str, NDArray[Any]]

_ENVELOPE_POINTS = 251
_SAMPLES = 200  # rows, among which a sound diagram and the templates are sought
_MOST_TEMPLATES = 4  # each costs a build, so a sweep of no more runs than this is not traced
_LARGER_IS_BETTER = ("gain_margin", "phase_margin", "delay_margin", "settled")


class Envelope(NamedTuple):
    """One signal over all the runs of a sweep that reached their end.

    Attributes:
        t: 251 even times, from 0 to the end of the runs.
        low: the least value of any run at each time.
        high: the greatest.
        mean: the mean over the runs.
    """

    t: Floats
    low: Floats
    high: Floats
    mean: Floats


@dataclass(frozen=True, eq=False)
class Sweep:
    """The outcome of `sweep`: a table with one row for each run.

    `sweep["lam"]` and `sweep["iae"]` are columns, `len` counts the rows, and iteration gives each as a
    dict.

    Attributes:
        name: the diagram's name.
        parameters: the names of what was varied.
        columns: an array for each of those, and for each field of `Metrics`. "unstable" marks the
            unstable runs, and "undecided" those not known to be stable or unstable. "fault" is empty, or
            says why the run diverged or could not be made; its metrics are then NaN. With `margins`,
            there are also "ms", "mt", "gain_margin", "phase_margin" and "delay_margin".
        envelopes: the `Envelope` of each output and applied input, by the signal's name. There
            are none if the diagram's length is an expression, which may differ between the runs.
        interrupted: whether Ctrl-C ended the sweep. The rows are then those that were finished.
        loops: the loop that the metrics refer to; several if the runs differ in it, as where the set
            point is a number that is varied.
        notes: why a set point is not known, if one is not.
        outputs: the output of that loop; or of a vector, those of its elements. Their IAE, ISE and ITAE are
            summed, and each other figure is that of the worst.
    """

    name: str
    parameters: tuple[str, ...]
    columns: dict[str, NDArray[Any]]
    envelopes: dict[str, Envelope]
    interrupted: bool
    loops: tuple[Loop, ...] = ()
    notes: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()

    def __getitem__(self, column: str) -> NDArray[Any]:
        """One column, with a value for each run.

        Args:
            column: the name of something that was varied, or of a figure such as "iae".
        """
        if column not in self.columns:
            nearest = suggest(str(column), self.columns, "columns")
            remedy = "Sweep with margins=True." if column in MARGINS else nearest
            raise UnknownSignalError(f"there is no column '{column}'. {remedy}")
        return self.columns[column]

    def __len__(self) -> int:
        return len(self["iae"])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self.row, range(len(self)))

    def row(self, index: int) -> dict[str, Any]:
        """One run, as a dict with a value for each column.

        Args:
            index: the number of the row, from 0. A negative one counts from the end.
        """
        return {name: values[[index]].tolist()[0] for name, values in self.columns.items()}

    @property
    def unstable(self) -> float:
        """The share of the runs that are unstable."""
        return float(self["unstable"].mean()) if len(self) else math.nan

    def worst(self, metric: str = "iae") -> dict[str, Any]:
        """The row that is worst in a metric. One that is unstable or lacks the figure is worst of all.

        Args:
            metric: the name of a column. Larger is worse, except in "settled" and the three margins.
        """
        return self.row(int(np.lexsort((-self._costs(metric), ~self["unstable"]))[0]))

    def best(self, metric: str = "iae") -> dict[str, Any]:
        """The row that is best in a metric, among the stable ones if there are any.

        Args:
            metric: the name of a column. Smaller is better, except in "settled" and the three margins.
        """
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
        """Plot the envelopes of the output and of the applied input.

        Args:
            path: a file to write the figure to, such as "sweep.png". By default none is written.
        """
        from imcblocks.views import studies

        return studies.envelopes(self).plot(path)

    def plot_tradeoff(
        self, x: str = "ms", y: str = "iae", path: str | os.PathLike[str] | None = None
    ) -> Figure:
        """Plot one column against another, for the stable runs.

        Args:
            x: the column on the horizontal axis. "ms" needs a sweep with `margins=True`.
            y: the column on the vertical axis.
            path: a file to write the figure to, such as "tradeoff.png". By default none is written.
        """
        from imcblocks.views import studies

        return studies.tradeoff(self, x, y).plot(path)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the columns, and then the loop's signals as "loop_output" and so on.

        Args:
            path: the CSV file to write.
        """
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

    A run that diverges or cannot be built becomes a row with its fault. The results do not depend on
    `workers` or `executor`.

    Args:
        diagram: the diagram to run. It is not changed.
        ranges: for each parameter, or setting named as "block.key", a list of values or a distribution:
            `Uniform`, `Normal` or a frozen one from scipy.stats. The lists make a grid, and each of its
            points gets the same draws. A value may itself be a list or a matrix, and a name such as "lam.2"
            varies one element of a list.
        runs: how many times the distributions are drawn from, 1000 by default.
        seed: the seed of the draws. The same seed gives the same sweep.
        until: the length of each run, by default the diagram's own.
        tol: the error allowed in a step, relative to each signal's own size.
        output: the signal or sum whose loop is judged. By default it is the first of `diagram.loops`,
            with the other loops of its vector, as in `Result.metrics`. "y.2" picks one.
        stability: whether to put every run to `is_stable`. Otherwise only those are that do not die
            away, and an instability too slow to show in the run can be missed.
        margins: whether to add Ms, Mt and the gain, phase and delay margins of each run.
        workers: how many cores may be used, by default all.
        executor: a `concurrent.futures` executor or a Dask client, to run the work in the place of this
            machine's cores. What it loses is run again here.
        progress: whether to show a progress bar. By default there is one in a terminal.

    Raises:
        DiagramError: if a name is unknown, or the diagram is at fault with all the values tried.
    """
    require_diagram(diagram)
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise refusal(f"'workers' is {workers!r}", "Give a whole number from 1 on.")
    columns = sampling.columns(ranges, runs, seed)
    if clash := columns.keys() & {*COLUMNS, "fault"}:
        raise refusal(f"'{min(clash)}' is also the name of a metric", "Rename the parameter.")
    diagram, plain = _with_lists_apart(diagram, columns)
    names, rows, tol = list(plain), np.column_stack(list(plain.values())), require_tolerance(tol)
    samples = rows[np.random.default_rng(0).permutation(len(rows))[:_SAMPLES]]
    example = _sound_example(diagram, names, samples)
    length = output_points(until, None, example.compiled.until)[0]
    try:
        roles = example.compiled.roles
        bases = list(map(roles.basis, roles.outputs_of(output) if roles.vectors else [output]))
    except UnknownSignalError as error:
        raise refusal(*str(error).split(". ", 1)) from None
    outputs = [basis.loop.output for basis in bases]
    cut, *other_cuts = as_vectors((basis.cut or basis.loop.output for basis in bases), roles.vectors)
    if margins and other_cuts:
        cause = f"the loops of {', '.join(outputs)} have no one vector to take the margins at"
        raise refusal(cause, "Pick one loop with 'output'.")
    if margins:
        loop_margins(example, cut)  # refuses now, rather than in every row
    same_length = until is not None or not isinstance(diagram.description.until, str)
    traceable = same_length and rows.dtype == float and len(rows) > _MOST_TEMPLATES
    job = Job(
        diagram=diagram,
        names=names,
        templates=_templates(diagram, names, samples, outputs) if traceable else [],
        until=length if same_length else None,
        tol=tol,
        outputs=outputs,
        output=output,
        cut=cut,
        signals=[*outputs, *dict.fromkeys(k for basis in bases for k in basis.applied)]
        if same_length
        else [],
        t=np.linspace(0, length, _ENVELOPE_POINTS),
        stability=stability,
        margins=margins,
    )
    if executor is not None and hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor()
    return _collected(job, columns, run_batches(job, rows, workers, executor, progress), roles.vectors)


def _with_lists_apart(diagram: Diagram, columns: _Columns) -> tuple[Diagram, _Columns]:
    """Lists of numbers that are equally long become a column for each element, which can be traced."""
    plain = {}
    for name, column in columns.items():
        table = None if any(other.startswith(f"{name}.") for other in columns) else sampling.as_table(column)
        if table is None:
            plain[name] = column
        else:
            diagram = varied(diagram, {name: tuple(table[0].tolist())})
            plain |= {f"{name}.{number}": values for number, values in enumerate(table.T, 1)}
    return diagram, plain


def _collected(
    job: Job, given: _Columns, done: dict[int, Outcome], vectors: Mapping[str, Sequence[str]]
) -> Sweep:
    """One table from the `given` columns and the outcome of each batch, by its first row."""
    kept = [start + k for start, outcome in done.items() for k in range(len(outcome.table))]
    outcomes, total = list(done.values()), len(next(iter(given.values())))
    loops = {loop: caution for outcome in outcomes for loop, caution in outcome.loops.items()}
    notes = tuple(filter(None, loops.values()))[:1]
    interruption = f"the sweep was interrupted after {len(kept)} of {total} runs"
    for note in (interruption, *notes) if len(kept) < total else notes:
        warnings.warn(note, ResultWarning, stacklevel=3)
    return Sweep(
        name=job.diagram.name,
        parameters=tuple(given),
        columns={name: values[kept] for name, values in given.items()} | _figures(outcomes, job.margins),
        envelopes=_envelopes(job, outcomes),
        interrupted=len(kept) < total,
        loops=tuple(_as_one(each, vectors) for each in loops),
        notes=notes,
        outputs=tuple(job.outputs),
    )


def _as_one(loops: Sequence[Loop], vectors: Mapping[str, Sequence[str]]) -> Loop:
    """The loops of a vector's elements, in the names of the vectors."""

    def joined(key: str) -> str:
        names = [name for loop in loops for name in (getattr(loop, key) or "").split(", ") if name]
        return ", ".join(as_vectors(names, {k: x for k, x in vectors.items() if set(x) <= set(names)}))

    if len(loops) == 1:
        return loops[0]
    output, *others = map(joined, ("output", "setpoint", "controller", "actuator"))
    setpoint, controller, actuator = (name or None for name in others)
    return Loop(output, setpoint, controller, actuator, loops[0].declared)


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


def _templates(diagram: Diagram, names: list[str], samples: Floats, outputs: list[str]) -> list[Template]:
    """One for each way in which the samples are built, such as with a delay of 0 and without."""
    found = []
    for _ in range(_MOST_TEMPLATES):
        if len(samples) and isinstance(template := trace(diagram, names, samples[0], *outputs), Template):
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
