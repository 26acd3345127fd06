"""Starting the explorer."""

from __future__ import annotations

import os
import webbrowser
from collections.abc import Callable
from pathlib import Path

from sirwave.base.calls import takes_no_changes
from sirwave.base.errors import InputError, import_extra
from sirwave.explorer.draft import Draft
from sirwave.explorer.sources import Sources
from sirwave.results.result import Result
from sirwave.runs.sources import scenario_or_result
from sirwave.scenario.scenario import Scenario, ScenarioLike


class Explorer:
    """A page that is being served at `url`. In a notebook, it shows as that page."""

    def __init__(self, url: str, close: Callable[[], None]) -> None:
        self.url, self.close = url, close

    def __enter__(self) -> Explorer:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<The explorer at {self.url}>"

    def _repr_html_(self) -> str:
        return (
            f'<iframe src="{self.url}" title="sirwave" width="100%" height="720" '
            'style="border:0"></iframe>'
        )


@takes_no_changes
def explore(
    source: ScenarioLike | Result = "sir-wave", *, port: int = 0, browser: bool = False
) -> Explorer:
    """Serve a page of sliders for a scenario, to this computer alone. Needs the extra `explore`.

    Parameters
    ----------
    source : Scenario, Result, str, path or dict
        A scenario, or a result to play.
    port : int
        By default a free one.
    browser : bool
        Open the page in the browser.

    Returns
    -------
    object
        With the page's `url`, and `close()`. In a notebook, it shows as the page.

    Examples
    --------
    >>> with sirwave.explore("ring") as explorer:
    ...     explorer.url
    'http://127.0.0.1:.../'
    """
    if isinstance(source, str | os.PathLike) and Path(source).expanduser().is_file():
        # It is read again at each reset, when a notebook may have moved to another folder.
        source = Path(source).expanduser().absolute()
    return serve(lambda: scenario_or_result(source), port, browser)


def serve(open_source: Callable[[], Scenario | Result], port: int, browser: bool) -> Explorer:
    if not isinstance(port, int) or not 0 <= port <= 65535:
        raise InputError(f"The port {port} must be a whole number from 1 to 65535.")
    sources, drafts = Sources(open_source), dict[str, Draft]()
    import_extra("bokeh", "explore", "The explorer")
    from sirwave.explorer.page import Page
    from sirwave.explorer.server import Server

    server = Server(lambda document: Page(document, sources, drafts).close, port)
    if browser:
        webbrowser.open(server.url)
    return Explorer(server.url, server.close)
