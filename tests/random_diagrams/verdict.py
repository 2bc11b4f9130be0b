"""Compares the package with the reference, and with itself on diagrams that must give the same answer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from random_diagrams import variants
from random_diagrams.package import RefusedError
from random_diagrams.reference import PROBE_TIMES, STEPS, WINDOW, Curves, Reference
from random_diagrams.variants import Variant

RIGHT, REFUSED, WRONG, UNDECIDED = OUTCOMES = ("right", "refused", "wrong", "undecided")

# Relative to the size of each signal
GOAL = 1e-3  # the reference is refined until it is this certain, as long as that is cheap
CONVERGED = 0.03  # a reference that is less certain than this decides nothing
SAME = 1e-5  # between two runs of the package

CHEAP_STEPS = 842
AMPLIFICATION = 1000  # a loop that magnifies a perturbation this much cannot be judged
LARGEST_PERTURBATION = 1e-4
PACKAGE_ROUNDING = 1e-7  # the package cannot tell a demand from what is applied if they are this near
IMPATIENT = 0.03  # a tenth of the usual wait of stiction, so that a stop which was too brief for that shows


class Deviation(NamedTuple):
    """Where two answers first differ by more than is allowed."""

    probe: int
    relative: float  # the largest, from there on
    text: str


@dataclass(frozen=True)
class Verdict:
    outcome: str
    reason: str = ""
    variant: Variant | None = None  # the one at fault, unless it is the original
    error: float = 0.0  # of a wrong answer, relative to the signal's size


def judge(blocks, package, seed=0):
    """`seed` draws the variants."""
    reference = Reference(blocks)
    try:
        found = package.run(Variant("as drawn", blocks), reference.names, with_means=True)
    except RefusedError as refusal:
        _, estimate, _ = _refine(reference, None)
        return _if_converged(estimate, Verdict(REFUSED, str(refusal)))

    steps, estimate, deviation = _refine(reference, found)
    if deviation:
        wrong = Verdict(WRONG, deviation.text, error=deviation.relative)
        return _if_well_posed(blocks, steps, estimate, deviation, wrong)

    verdict = Verdict(RIGHT)
    for variant in variants.equivalents(blocks, seed):
        try:
            again = package.run(variant, reference.names)
        except RefusedError as refusal:
            verdict = Verdict(REFUSED, f"with {variant.title}: {refusal}", variant)
            continue
        allowed = Curves(SAME * estimate.size, None)
        if deviation := _first_deviation(again, found, allowed, estimate, reference.names):
            wrong = Verdict(WRONG, f"with {variant.title}: {deviation.text}", variant, deviation.relative)
            return _if_well_posed(blocks, steps, estimate, deviation, wrong)
    return _if_converged(estimate, verdict)


def _refine(reference, found):
    """Halve the step until the reference is certain and agrees with `found`, or the steps run out."""
    for last in range(3, len(STEPS) + 1):
        steps = STEPS[last - 3 : last]
        estimate = reference.estimate(steps)
        deviation = found and _against(found, estimate, reference.names)
        enough = GOAL if found and steps[-1] < CHEAP_STEPS else CONVERGED
        if not deviation and estimate.uncertainty[-1] <= enough:
            return steps, estimate, None
    if deviation:  # three runs can agree by chance, so a fourth has its say before the package is blamed
        steps = STEPS[-4:]
        estimate = reference.estimate(steps, cautious=True)
        deviation = _against(found, estimate, reference.names)
    return steps, estimate, deviation


def _against(found, estimate, names):
    return _first_deviation(found, estimate.curves, estimate.tolerance, estimate, names)


@np.errstate(all="ignore")
def _first_deviation(found, expected, allowed, estimate, names):
    """Only as far as the reference has converged. A mean belongs to the last probe of its window."""
    deviations = []
    kinds = zip(("{}", "the mean of {}"), (1, WINDOW), found, expected, allowed, strict=True)
    for label, stride, ours, theirs, tolerance in kinds:
        if ours is None:
            continue
        probes = np.arange(stride - 1, len(PROBE_TIMES), stride)[: len(ours)]
        probes = probes[estimate.uncertainty[probes] <= CONVERGED]
        difference = np.abs(ours[: len(probes)] - theirs[: len(probes)])
        excess = np.nan_to_num(difference / tolerance[: len(probes)], nan=np.inf)
        if (beyond := excess > 1).any():
            row = beyond.any(axis=1).argmax()
            column, probe = excess[row].argmax(), probes[row]
            largest = np.nan_to_num(difference / estimate.size[probes], nan=np.inf)[beyond].max()
            text = (
                f"{label.format(names[column])} at t = {PROBE_TIMES[probe]:.2f} is {ours[row, column]:.7g}, "
                f"not {theirs[row, column]:.7g} +- {tolerance[row, column]:.1g} "
                f"(worst {largest:.1g} of the peak)"
            )
            deviations.append(Deviation(probe, largest, text))
    return min(deviations, default=None)


def _if_converged(estimate, verdict):
    if estimate.uncertainty[-1] <= CONVERGED:
        return verdict
    time = PROBE_TIMES[(estimate.uncertainty > CONVERGED).argmax()]
    return Verdict(UNDECIDED, f"the reference does not converge from t = {time:.2f} on")


def _if_well_posed(blocks, steps, estimate, deviation, verdict):
    """In chaos or at a tie, a far smaller change of the diagram moves the reference as much."""
    amount = min(deviation.relative / AMPLIFICATION, LARGEST_PERTURBATION)
    for side in (1, -1):
        nearby = Reference(
            variants.perturbed(blocks, side * amount), rounding=PACKAGE_ROUNDING, patience=IMPATIENT
        )
        other = nearby.estimate(steps[-3:])
        margin = deviation.relative / 2 * estimate.size
        allowed = Curves(
            estimate.tolerance.values + other.tolerance.values + margin,
            estimate.tolerance.means + other.tolerance.means + margin[WINDOW - 1 :: WINDOW],
        )
        moved = _first_deviation(other.curves, estimate.curves, allowed, estimate, nearby.names)
        if moved or other.uncertainty[deviation.probe] > CONVERGED:
            return Verdict(UNDECIDED, f"a change of {amount:.0e} alters the reference; {verdict.reason}")
    return verdict
