"""What a matplotlib figure shows, for tests to assert on."""

import itertools

from matplotlib.backends.backend_agg import FigureCanvasAgg


def labels(axes):
    """The texts inside a panel."""
    return [text.get_text() for text in axes.texts if text.get_text()]


def lines(axes):
    """The curves of a panel, by their names."""
    return {line.get_label(): line for line in axes.lines if line.get_linestyle() != "None"}


def pointers(axes):
    """For each label, the point that it points at."""
    ends = [text.xy for text in axes.texts if not text.get_text()]
    return list(zip(labels(axes), ends, strict=True))


def assert_legible(figure):
    """No label leaves its panel or meets another, and no title leaves the figure."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    for axes in figure.axes:
        boxes = [text.get_window_extent(canvas.get_renderer()) for text in axes.texts if text.get_text()]
        assert boxes and axes.get_legend() is None
        assert all(axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) for box in boxes)
        assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
    drawn = figure.get_tightbbox(canvas.get_renderer())
    assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all()
