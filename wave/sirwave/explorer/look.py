"""What the page's panels share."""

from __future__ import annotations

from typing import Any

from bokeh.models import BasicTickFormatter, Div, Legend, PlainText
from bokeh.plotting import figure

from sirwave.base.text import printable, shorten

PAGE_STYLE = "html { font-size: max(13px, 0.95vw); --bokeh-font-size: 0.95rem; }"
"""All sizes follow this one, which grows with the window, as a projector needs."""
FONT_SIZE = "1rem"
INPUT_STYLE = ".bk-input { font-size: 1rem; }"
STYLE = """
:host { font-size: 1.05rem; }
.bk-clearfix { width: 100%; }
h1 { font-size: 1.5rem; margin: 0; font-weight: 600; }
p { margin: 2px 0; }
pre { font-size: 0.9rem; }
summary { cursor: pointer; color: #555; }
table { border-collapse: collapse; width: 100%; font-size: 1.2rem; }
th, td { padding: 3px 12px 3px 0; }
td:nth-child(2) { width: 42%; white-space: nowrap; }
th { border-bottom: 1px solid #ccc; }
.badge { font-size: 1rem; background: #E69F00; padding: 2px 8px; margin-left: 8px; }
.error { background: #fdecea; color: #8c1d18; padding: 6px 10px; white-space: pre-wrap; }
.faint { color: #666; }
"""


def text_box(name: str | None = None, **options: Any) -> Div:
    """Its text is HTML, so what comes from a scenario must be escaped."""
    options = {"sizing_mode": "stretch_width"} | options
    return Div(
        css_classes=[name] if name else [], disable_math=True, stylesheets=[STYLE], **options
    )


def literal(text: str) -> PlainText:
    """Make a user's text show as typed, and not as mathematics."""
    return PlainText(text=shorten(printable(text), 60))


def new_panel(across: str, up: str, **options: Any) -> Any:
    panel: Any = figure(tools="", toolbar_location=None, sizing_mode="stretch_both", **options)
    panel.xaxis.axis_label, panel.yaxis.axis_label = literal(across), literal(up)
    panel.axis.axis_label_text_font_style = "normal"
    panel.axis.axis_label_text_font_size = panel.axis.major_label_text_font_size = FONT_SIZE
    panel.axis.minor_tick_line_color = panel.outline_line_color = None
    panel.axis.formatter = BasicTickFormatter(power_limit_low=-5, power_limit_high=9)
    panel.grid.visible = False
    return panel


def add_legend(panel: Any, items: list[tuple[str, list[Any]]]) -> None:
    legend = Legend(
        items=items, orientation="horizontal", location="left", border_line_color=None,
        label_text_font_size=FONT_SIZE, padding=0, margin=2, spacing=10,
    )  # fmt: skip
    panel.add_layout(legend, "above")
