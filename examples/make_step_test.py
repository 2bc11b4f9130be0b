"""Write step_test.csv: generated data, not a measurement, for trying `imcblocks fit`."""

from pathlib import Path

import numpy as np

random = np.random.default_rng(1)
t = np.round(np.arange(0, 900, 3.0) + random.uniform(0, 0.4, 300), 1)
t[0] = 0
valve = np.where(t < 30, 40.0, 55.0)
since = np.maximum(t - t[np.argmax(valve > 40)] - 18, 0)
temperature = 65 + 0.8 * 15 * (1 - np.exp(-since / 95)) + random.normal(0, 0.08, len(t))

title = "# Generated data, not a measurement: 0.8*exp(-18*s)/(95*s + 1) with noise"
rows = [f"{a:g},{b:g},{c:.2f}" for a, b, c in zip(t, valve, temperature, strict=True)]
Path("step_test.csv").write_text("\n".join([title, "time,valve,temperature", *rows, ""]))
print(f"Wrote step_test.csv, with {len(rows)} rows")
