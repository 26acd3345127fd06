"""The command line: parse, call, print. A command imports what it needs only when it runs."""

from __future__ import annotations

import atexit
import functools
import gc
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from sirwave.base.errors import InputError, Note, SirwaveError
from sirwave.base.text import printable
from sirwave.base.version import __version__
from sirwave.cli import decisions, observations, outputs, runs, scenarios, studies

_BY_PURPOSE = {
    "Get started": [scenarios.explore, scenarios.list_, scenarios.new, scenarios.check],
    "Simulate": [runs.run, runs.ode],
    "Look at a result": [runs.analyze, outputs.plot, outputs.animate, outputs.export],
    "Compare with theory": [studies.compare, studies.profile],
    "Ask what if": [studies.sweep, studies.find, studies.ensemble],
    "Choose what to do": [decisions.strategies, decisions.optimize, decisions.sensitivity],
    "Learn from your data": [
        observations.fit,
        observations.forecast,
        observations.arrivals,
        observations.contact_number,
    ],
}


@functools.cache
def _collect_garbage_seldom() -> None:
    """Searching the libraries for cycles, as they load and at exit, is a fifth of a short run."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


@contextmanager
def _notes_as_lines() -> Iterator[None]:
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if category is Note:
            click.echo(printable(f"Note: {message}"), err=True)
        else:
            usual(message, category, *more, **named)

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = usual


class _Commands(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for purpose, commands in _BY_PURPOSE.items():
            with formatter.section(purpose):
                formatter.write_dl(
                    [(f"{each.name:14}", each.get_short_help_str(100)) for each in commands]
                )

    def invoke(self, ctx: click.Context) -> Any:
        """Turn every expected failure into a message and an exit status."""
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        if threading.current_thread() is threading.main_thread():
            earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, earlier))
        _collect_garbage_seldom()
        ctx.with_resource(_notes_as_lines())
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (SirwaveError, OSError, MemoryError, KeyboardInterrupt) as error:
            message = str(error) or "There is not enough memory."
            if isinstance(error, KeyboardInterrupt):
                message = "Interrupted."
            click.echo(printable(" ".join([message, *getattr(error, "__notes__", ())])), err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="sirwave")
def main() -> None:
    """Epidemic waves in space, simulated and measured to a stated error.

    \b
    A first wave:
      sirwave run sir-wave
      sirwave animate sir-wave.h5 -o wave.gif

    SCENARIO is a TOML file, or a name from `sirwave list`.
    """


for _commands in _BY_PURPOSE.values():
    for _command in _commands:
        main.add_command(_command)
