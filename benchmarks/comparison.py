"""Time whole comparisons beside one on a first-order plant, and print the table of docs/comparing.md.

python benchmarks/comparison.py
"""

from __future__ import annotations

import time
from functools import partial

import imcblocks as ib

PLANTS = [
    "1/(s+1)",
    "exp(-s)/(s+1)^4",
    "1/((s+1)(2s+1)(3s+1))",
    "1/(s+1)^7",
    "exp(-3s)/(s+1)^20",
    "1/(s^2+0.2s+1)^5",
    "1/(s+1)^50",
]
REPEATS = 5  # the least time counts, which leaves out the loading of the kernel


def seconds(plant: str) -> float:
    compare, times = partial(ib.compare, plant, lam=1, limits=(-1, 1)), []
    for _ in range(REPEATS):
        start = time.process_time()
        compare()
        times.append(time.process_time() - start)
    return min(times)


if __name__ == "__main__":
    figures = {plant: seconds(plant) for plant in PLANTS}
    print("| Plant | Seconds | Ratio |\n| --- | --- | --- |")
    for plant, figure in figures.items():
        print(f"| `{plant}` | {figure:.2f} | {figure / figures[PLANTS[0]]:.1f} |")
