"""Solve the cases without imcblocks, and compare with their files. The status is 1 if any differs."""

import argparse
import sys
from pathlib import Path

import numpy as np

from cases.equations import CASES

FOLDER = Path(__file__).parent
POINTS = 250
OFFSET = 0.3719  # of the distance between two output times; it keeps them off every jump
AGREEMENT = 1e-9  # of a signal's peak: a tenth of the least that the tests allow imcblocks


def solved(name):
    """The columns of a case's file: the times, and then each signal."""
    equations, until = CASES[name]
    t = until * (np.arange(POINTS) + OFFSET) / POINTS
    return {"t": t, **equations(t)}


def write(path, columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, fmt="%.12g", delimiter=",", header=",".join(columns), comments="")


def deviation(path, columns):
    """The largest in any column, relative to its peak. It is infinite if the file is missing or misshapen."""
    if not path.exists():
        return np.inf
    stored = np.genfromtxt(path, delimiter=",", names=True)
    if stored.dtype.names != tuple(columns) or stored.shape != (POINTS,):
        return np.inf
    return np.max([np.abs(stored[key] - new).max() / np.abs(new).max() for key, new in columns.items()])


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m cases", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the cases to solve; by default, all")
    parser.add_argument("--write", action="store_true", help="write the files instead")
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.names if name not in CASES]:
        parser.error(f"there is no case '{unknown[0]}'. The cases are: {', '.join(CASES)}")

    status = 0
    for name in given.names or CASES:
        path, columns = FOLDER / f"{name}.csv", solved(name)
        if given.write:
            write(path, columns)
            print(f"{name:20} written")
        elif (found := deviation(path, columns)) <= AGREEMENT:
            print(f"{name:20} agrees to {found:.1e}")
        else:
            print(f"{name:20} DIFFERS by {found:.1e}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
