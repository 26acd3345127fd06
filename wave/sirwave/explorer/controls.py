"""The column of controls. It shows a scenario; the page decides what each control does."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Button, CustomJS, Select, Switch, Toggle

from sirwave.explorer import look
from sirwave.explorer.download import scenario_text
from sirwave.explorer.knobs import knobs_of
from sirwave.explorer.sliders import Sliders
from sirwave.scenario.scenario import Scenario

_SAVE = """
const [name, text] = button.tags, link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([text], {type: "application/toml"}))
link.download = name
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""
"""The browser makes the file itself, so the server need not serve one."""


def is_draft(scenario: Scenario) -> bool:
    return scenario.spec.solver.accuracy == "draft"


class Controls:
    def __init__(self, names: list[str], moved: Callable[[str, float | str], None]) -> None:
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        self.choice = Select(
            options=names,
            value=names[0],
            css_classes=["scenario"],
            stylesheets=[look.INPUT_STYLE],
            **wide,
        )
        self._sliders = Sliders(moved)
        self.individuals = Switch(label="Individuals", css_classes=["individuals"], **wide)
        self.draft = Switch(label="Draft accuracy", css_classes=["draft"], **wide)
        self.again, self.undo, self.reset, self.download = (
            Button(label=label, **wide)
            for label in ("Roll again", "Undo", "Reset", "Download scenario")
        )

        self.summary = Toggle(label="The whole summary", **wide)
        self.layout = column(
            self.choice, self._sliders.layout, self.individuals, self.draft,
            row(self.again, self.undo, self.reset, **wide), self.summary, self.download,
            sizing_mode="stretch_height",
            styles={"background": "#f4f5f7", "padding": "8px", "width": "19rem"},
        )  # fmt: skip
        self.layout.js_on_change("tags", CustomJS(args={"button": self.download}, code=_SAVE))

    def save(self) -> None:
        """Have the browser save the scenario that was shown last."""
        self.layout.tags = [sum(self.layout.tags) + 1]

    def show(self, scenario: Scenario, *, can_undo: bool, anew: bool) -> None:
        self._sliders.show(knobs_of(scenario), anew=anew)
        self.individuals.active = self.again.visible = bool(scenario.spec.individuals)
        self.draft.active, self.undo.visible = is_draft(scenario), can_undo
        self.download.tags = [f"{scenario.name}.toml", scenario_text(scenario)]
