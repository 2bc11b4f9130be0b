"""Write column_test.csv: generated data, not a measurement, for trying `imcblocks fit` on two outputs."""

from pathlib import Path

import numpy as np

random = np.random.default_rng(1)
t = np.arange(0, 200, 0.5)
moves = {"reflux": [(10, 0.1), (70, -0.2), (150, 0.1)], "steam": [(40, -0.05), (110, 0.1), (170, -0.05)]}
elements = {  # of Wood and Berry's column: the gain, the time constant and the dead time from each input
    "top": [(12.8, 16.7, 1), (-18.9, 21, 3)],
    "bottom": [(6.6, 10.9, 7), (-19.4, 14.4, 3)],
}
columns = {"time": t, "reflux": 1.95, "steam": 1.71, "top": 96.0, "bottom": 4.0}
for name, own in moves.items():
    columns[name] += sum(size * (t >= time) for time, size in own)
for name, row in elements.items():
    columns[name] += random.normal(0, 0.02, len(t))
    for (gain, lag, delay), own in zip(row, moves.values(), strict=True):
        columns[name] += sum(
            gain * size * -np.expm1(-np.maximum(t - time - delay, 0) / lag) for time, size in own
        )

title = "# Generated data, not a measurement: Wood and Berry's column with noise"
rows = [",".join(f"{round(x, 3):g}" for x in row) for row in zip(*columns.values(), strict=True)]
Path("column_test.csv").write_text("\n".join([title, ",".join(columns), *rows, ""]))
print(f"Wrote column_test.csv, with {len(rows)} rows")
