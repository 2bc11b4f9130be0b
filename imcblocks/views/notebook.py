"""What results show in a notebook: their table, and their picture."""

from __future__ import annotations

import base64

from imcblocks.analysis.anti_windup.comparison import Comparison
from imcblocks.analysis.equivalence.verdict import Equivalence
from imcblocks.analysis.linear.summary import Analysis
from imcblocks.analysis.saturation.verdict import SaturationStability
from imcblocks.analysis.sweeps.sweep import Sweep
from imcblocks.identify.fitted import Fit
from imcblocks.results.result import Result
from imcblocks.views import comparisons, curves, fits, responses, runs, saturation, studies, tables
from imcblocks.views.charts import Chart
from imcblocks.views.sheets import Sheet


def _shown(sheet: Sheet, chart: Chart | None) -> str:
    """The classes keep the notebook from reading a name with $ in it as mathematics."""
    data = base64.b64encode(chart.png()).decode() if chart else None
    picture = f'<img alt="plot" src="data:image/png;base64,{data}">' if data else ""
    return f'<div class="tex2jax_ignore mathjax_ignore">{sheet.html()}{picture}</div>'


def of_result(result: Result) -> str:
    return _shown(runs.of_run(result), curves.of_result(result))


def of_comparison(comparison: Comparison) -> str:
    return _shown(tables.of_comparison(comparison), comparisons.of_comparison(comparison))


def of_equivalence(found: Equivalence) -> str:
    return _shown(tables.of_equivalence(found), curves.of_equivalence(found) if found.results else None)


def of_analysis(analysis: Analysis) -> str:
    return _shown(tables.of_analysis(analysis), responses.of_analysis(analysis))


def of_saturation_stability(found: SaturationStability) -> str:
    return _shown(
        saturation.sheet(found), saturation.chart(found) if saturation.has_evidence(found) else None
    )


def of_sweep(sweep: Sweep) -> str:
    return _shown(tables.of_sweep(sweep), studies.envelopes(sweep) if sweep.envelopes else None)


def of_fit(fit: Fit) -> str:
    return _shown(fits.of_fit(fit), fits.chart(fit))
