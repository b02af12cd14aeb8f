"""Typeset an equation as a picture, with Matplotlib's subset of LaTeX, so that nobody needs TeX or a font."""

import io
from dataclasses import dataclass

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser

from .chapters import SlideError

_FONT = FontProperties(family="STIXGeneral", size=32, math_fontfamily="stix")
_ROW_GAP_PT = 18


@dataclass(frozen=True)
class Equation:
    png: bytes
    latex: str


def typeset(latex: str) -> Equation:
    """Each line is a row. Rows are centred, or aligned at their ``&``."""
    fig = Figure(figsize=(1, 1))  # so that its coordinates are inches; it is cut to fit when saved
    parser, top_pt = MathTextParser("path"), 0.0
    for row in latex.strip().splitlines():
        sides = zip(row.split("&", 1), ("right", "left") if "&" in row else ("center",), strict=True)
        parts = {align: f"${side.strip()}$" for side, align in sides if side.strip()}
        try:
            boxes = [parser.parse(part, prop=_FONT) for part in parts.values()]
        except ValueError as error:
            raise SlideError(f"cannot typeset this equation: {error}") from None
        baseline_pt = top_pt - max((box.height - box.depth for box in boxes), default=0)
        for align, part in parts.items():
            left_inches = 0.1 if align == "left" else 0
            fig.text(left_inches, baseline_pt / 72, part, font=_FONT, ha=align)
        top_pt = baseline_pt - max((box.depth for box in boxes), default=0) - _ROW_GAP_PT
    png = io.BytesIO()
    fig.savefig(png, format="png", dpi=220, transparent=True, bbox_inches="tight", pad_inches=0.05)
    return Equation(png.getvalue(), latex.strip())
