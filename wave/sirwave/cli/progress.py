"""A progress bar with the time remaining, shown only on a terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from sirwave.base.text import printable

if TYPE_CHECKING:
    from sirwave.runs.context import Context
    from sirwave.scenario.plan import Plan


def notify(message: str) -> None:
    """Say something while the work goes on, apart from what it prints at its end."""
    # sys.stderr as it is now: under a bar, that is rich's, which keeps the message above it.
    click.echo(printable(message), file=sys.stderr)


@contextmanager
def bar(label: str) -> Iterator[Callable[[float, float | None], None]]:
    """Yield a function of (done, total). The bar appears at its first call."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeRemainingColumn

    with ExitStack() as stack:
        shown: list[Any] = []

        def update(done: float, total: float | None) -> None:
            if not shown:
                ending = (
                    (TimeRemainingColumn(), "remaining") if total else ("{task.completed} runs",)
                )
                columns: Any = (*Progress.get_default_columns()[:-1], *ending)
                console = Console(stderr=True)
                progress = Progress(
                    *columns, console=console, transient=True, redirect_stdout=False
                )
                shown.extend([stack.enter_context(progress), progress.add_task(label, total=total)])
            shown[0].update(shown[1], completed=done, total=total)

        yield update


@contextmanager
def counting(label: str) -> Iterator[Context]:
    """Follow work that is made of many runs or pictures."""
    from sirwave.runs.context import Context

    with bar(label) as update:
        yield Context(done=update, notify=notify)


@contextmanager
def watching(show_plan: bool) -> Iterator[Context]:
    """Follow a run: print what was chosen for it, and then its progress."""
    from sirwave.runs.context import Context
    from sirwave.runs.plan_table import plan_table

    span = 0.0

    def planned(plan: Plan) -> None:
        nonlocal span
        span = plan.problem.horizon.expected
        if show_plan:
            click.echo(plan_table(plan).text() + "\n")

    with bar("Simulating") as update:
        # A run with no end time may outlast its estimate.
        yield Context(planned, lambda time: update(time, span if time <= span else 1.1 * time))
