"""What is written and drawn in a block's box."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass
from functools import lru_cache

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from imcblocks.blocks import imc, linear, nonlinear, sampled, sources
from imcblocks.blocks.base import Block, settings_of
from imcblocks.blocks.pid import Pid
from imcblocks.design.imc import uncancelled_c
from imcblocks.diagram.description import Subsystem
from imcblocks.lti.transfer import TransferFunction, exp, s

PITCH = 9.0  # points between the lines of the grid that everything is placed on
FONT = "DejaVu Sans"
ICON = (30.0, 20.0)  # points
_LONGEST_FORMULA = 110

Stroke = tuple[tuple[float, float], ...]  # within the square from -1 to 1
_ICONS: dict[type[Block], Stroke] = {
    sources.Step: ((-1, -0.8), (-0.2, -0.8), (-0.2, 0.8), (1, 0.8)),
    sources.Pulse: ((-1, -0.8), (-0.4, -0.8), (-0.4, 0.8), (0.4, 0.8), (0.4, -0.8), (1, -0.8)),
    sources.Ramp: ((-1, -0.8), (-0.4, -0.8), (1, 0.9)),
    sources.Sine: tuple((k / 12 - 1, 0.8 * math.sin(k * math.pi / 12)) for k in range(25)),
    sources.Table: ((-1, -0.8), (-0.5, -0.8), (-0.5, 0.8), (0.3, 0.8), (0.3, 0), (1, 0)),
    nonlinear.Saturation: ((-1, -0.8), (-0.4, -0.8), (0.4, 0.8), (1, 0.8)),
    nonlinear.DeadZone: ((-1, -0.9), (-0.4, 0), (0.4, 0), (1, 0.9)),
    nonlinear.Backlash: ((-0.9, -0.8), (-0.2, -0.8), (0.9, 0.8), (0.2, 0.8), (-0.9, -0.8)),
    nonlinear.Relay: ((-1, -0.8), (0.3, -0.8), (0.3, 0.8), (1, 0.8), (-0.3, 0.8), (-0.3, -0.8)),
    nonlinear.Quantiser: ((-1, -0.8), (-0.35, -0.8), (-0.35, 0), (0.35, 0), (0.35, 0.8), (1, 0.8)),
}
NOISE: Stroke = tuple(
    zip([k / 4 - 1 for k in range(9)], (0, 0.7, -0.5, 0.3, -0.9, 0.9, -0.2, 0.5, -0.3), strict=True)
)


@dataclass(frozen=True)
class Line:
    """Only text that the package made from numbers is `math`."""

    text: str
    size: float = 10.0
    math: bool = False
    faint: bool = False
    italic: bool = False

    @property
    def extent(self) -> tuple[float, float]:
        """Its width and height, in points."""
        return _extent(self.text, self.size, self.math, self.italic)


@lru_cache(maxsize=1024)
def _extent(text: str, size: float, is_math: bool, italic: bool) -> tuple[float, float]:
    font = FontProperties(family=FONT, size=size, style="italic" if italic else "normal")
    width, height, _ = text_to_path.get_text_width_height_descent(text, font, is_math)
    return 1.04 * width, max(height + 2, 1.2 * size)


Face = list[Line | Stroke]


def size_of(face: Face) -> tuple[float, float]:
    extents = [part.extent if isinstance(part, Line) else ICON for part in face]
    return max(width for width, _ in extents), sum(height + 2 for _, height in extents)


def caption(text: str) -> Line:
    return Line(text, 7.5, faint=True)


def formula(tf: TransferFunction, otherwise: str = "G(s)") -> Line:
    latex = tf._repr_latex_(".4g")
    return Line(latex if len(latex) <= _LONGEST_FORMULA else f"${otherwise}$", math=True)


def plain(text: str, size: float = 8.5) -> list[Line]:
    return [Line(line, size) for line in textwrap.wrap(text.replace("-", "\N{MINUS SIGN}"), 28, max_lines=4)]


def face_of(block: Block) -> Face:
    name = (block.type_name or type(block).__name__).replace("_", " ")
    if isinstance(block, Subsystem):
        return [caption("subsystem"), *plain(block.description.name or "subsystem", 10)]
    if isinstance(block, Pid):
        return _pid(block)
    if isinstance(block, imc.ClassicalC):
        c = block.tf or uncancelled_c(block.q or block._q(), block.model)  # type: ignore[arg-type]
        return [caption("controller c"), formula(c, r"\dfrac{q}{1 - \tilde{p}q}" if block.model else "c(s)")]
    if isinstance(block, imc.ImcQ | imc.ModifiedImc):
        return [
            caption("controller q" if isinstance(block, imc.ImcQ) else "modified IMC, with q"),
            formula(block._q(), "q(s)"),
        ]
    if isinstance(block, imc.ImcFilter):
        return [caption("filter f"), formula(imc.imc_filter(block.lam, block.order, block.lead), "f(s)")]  # type: ignore[attr-defined]
    if isinstance(block, linear.Tf | linear.Plant | sampled.DiscreteTf):
        title = f"every {block.period:.4g}" if isinstance(block, sampled.DiscreteTf) else name
        return [*[caption(title)] * (title != "tf"), formula(block.tf)]
    if isinstance(block, linear.Integrator | linear.Delay):
        return [formula(block.gain / s if isinstance(block, linear.Integrator) else exp(-block.time * s))]
    if isinstance(block, linear.Gain | sources.Constant):
        return [*plain(f"{block.gain if isinstance(block, linear.Gain) else block.value:.4g}", 10)]
    if isinstance(block, nonlinear.Function):
        return [*plain(str(getattr(block.expression, "__name__", block.expression)), 10)]
    if isinstance(block, nonlinear.Selector | nonlinear.Product):
        return [Line(getattr(block, "select", "\N{MULTIPLICATION SIGN}"))]
    if isinstance(block, nonlinear.Saturation):
        return [_ICONS[type(block)], *_range(block)]
    if type(block) in _ICONS:
        return [_ICONS[type(block)]]
    return [Line(name), *(line for text in _numbers(block)[:4] for line in plain(text))]


def _numbers(block: Block) -> list[str]:
    given = {
        key: getattr(block, key)
        for key, (_, default) in settings_of(type(block)).items()
        if getattr(block, key) != default
    }
    return [f"{key} {value:.4g}" for key, value in given.items() if isinstance(value, int | float)]


def _range(block: Block) -> list[Line]:
    limits = block.limits()
    return plain(f"{limits[0]:.4g} to {limits[1]:.4g}".replace("inf", "\N{INFINITY}"), 7.5) if limits else []


def _pid(block: Pid) -> Face:
    ki, kd = block._gains()
    title = "P" + "I" * bool(ki) + "D" * bool(kd) + " with filter" * bool(block.tau_f or block.filter)
    keys = {"kc": "K_c", "tau_i": r"\tau_I", "tau_d": r"\tau_D", "ki": "K_i", "kd": "K_d", "period": "T"}
    values = [
        f"${symbol} = {value:.4g}$"
        for key, symbol in keys.items()
        if (value := getattr(block, key, None)) and value != math.inf
    ]
    scheme = [caption(block.anti_windup.replace("_", " "))] if block.anti_windup not in (None, "none") else []
    return [Line(title), *(Line(text, 8.5, math=True) for text in values), *_range(block), *scheme]
