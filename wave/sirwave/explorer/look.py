"""What the page's panels share."""

from __future__ import annotations

import html
from collections.abc import Iterable
from typing import Any

from bokeh.layouts import column
from bokeh.models import BasicTickFormatter, Div, PlainText
from bokeh.plotting import figure

from sirwave.base.text import printable, shorten

PAGE_STYLE = "html { font-size: max(13px, 0.95vw); --bokeh-font-size: 0.95rem; }"
"""All sizes follow this one, which grows with the window, as a projector needs."""
FONT_SIZE = "1rem"
LINE, DASHES, DOT = "━", "- -", "●"
INPUT_STYLE = ".bk-input { font-size: 1rem; }"
STYLE = """
:host { font-size: 1.05rem; }
.bk-clearfix { width: 100%; overflow-wrap: anywhere; }
.entry { white-space: nowrap; margin-right: 0.6em; font-size: 1rem; }
h2 { font-size: 1.2rem; margin: 0; }
h1 { font-size: 1.5rem; margin: 0; font-weight: 600; }
p { margin: 2px 0; }
pre { font-size: 0.95rem; white-space: pre-wrap; }

table { border-collapse: collapse; width: 100%; font-size: 1.2rem; }
th, td { padding: 3px 12px 3px 0; }
th, td + td { white-space: nowrap; }
th { border-bottom: 1px solid #ccc; font-weight: normal; color: #555; }
.badge { font-size: 1rem; background: #E69F00; padding: 2px 8px; margin-left: 8px; }
.error { background: #fdecea; color: #8c1d18; padding: 6px 10px; white-space: pre-wrap; }
.notice { background: #e8f1fa; padding: 6px 10px; }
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


def legend(entries: Iterable[tuple[str, str, str]]) -> str:
    """Write each entry's label, colour and sign as HTML, which wraps where the window is narrow."""
    return " ".join(
        f'<span class="entry"><b style="color: {colour}">{sign}</b> {html.escape(label)}</span>'
        for label, colour, sign in entries
    )


def with_legend(panel: Any, entries: Iterable[tuple[str, str, str]] = ()) -> Any:
    """Return a column whose first child is the legend."""
    box = text_box("legend", text=legend(entries), margin=(0, 5))
    return column(box, panel, sizing_mode="stretch_both", styles={"min-width": "0"})
