"""Reading the curves that the page has painted."""

import numpy as np
from playwright.sync_api import expect

_CURVES = """canvases => canvases.flatMap(({painted}) =>
    painted.curves.map(({label, lines: [{t, y}]}) => [label, [[...t], [...y]]]))"""


def painted(page):
    """The times and values of each curve by its label, once the run that was asked for has come."""
    expect(page.locator("#curves")).to_have_attribute("aria-busy", "false")
    return {label: np.array(line) for label, line in page.locator("#curves canvas").evaluate_all(_CURVES)}
