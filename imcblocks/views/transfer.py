"""The Bode and Nyquist charts of a transfer function by itself."""

from __future__ import annotations

from imcblocks.analysis.responses.frequency import of_transfer
from imcblocks.lti.transfer import TransferFunction
from imcblocks.views import responses
from imcblocks.views.charts import Chart


def bode(tf: TransferFunction, period: float | None) -> Chart:
    response = of_transfer(tf, period)
    chart = responses.bode(response.name, [response])
    if tf.variable == "z" and period is None:
        chart.panels[-1].x_label = "frequency (rad per sample)"
    return chart


def nyquist(tf: TransferFunction) -> Chart:
    return responses.nyquist(of_transfer(tf, None))
