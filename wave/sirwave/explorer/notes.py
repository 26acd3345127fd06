"""The notes under the panels, and the whole summary, which takes the panels' place."""

from __future__ import annotations

import html

from sirwave.base.report import as_html
from sirwave.explorer import look
from sirwave.explorer.background_run import BackgroundRun
from sirwave.explorer.wording import for_the_page


class Notes:
    def __init__(self) -> None:
        # Its height is fixed, so that the field does not jump under the pointer.
        self.box = look.text_box("notes", styles={"height": "8.6rem", "overflow-y": "auto"})
        self.summary = look.text_box(
            "summary", visible=False, sizing_mode="stretch_both", styles={"overflow-y": "auto"}
        )

    def show(self, job: BackgroundRun) -> None:
        summary, of_the_plan = job.summary, job.plan.notes if job.plan else ()
        # Most important first: on what was drawn, on what happened, and then on the scenario.
        of_the_run = sorted(summary.warnings if summary else (), key=of_the_plan.__contains__)
        notes = [for_the_page(note, job.scenario) for note in (*job.notes, *of_the_run)]
        self.box.text = as_html([], notes)
        self.summary.text = f"<pre>{html.escape(str(summary or 'The run has not ended.'))}</pre>"
