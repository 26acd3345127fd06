"""Telling one browser tab from another, so that a reload can keep the tab's changes."""

from __future__ import annotations

from collections.abc import Callable

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.model import Model
from bokeh.models import CustomJS

_GREET = """
let name = String(Math.random()), changed = false
try {
    name = sessionStorage.sirwaveTab ??= name
    changed = sessionStorage.sirwaveChanged == "true"
} catch {}  // A browser may forbid storage, and then a reload starts afresh.
greeting.tags = [name, changed]
"""
_REMEMBER = "try { sessionStorage.sirwaveChanged = cb_obj.tags[0] } catch {}"


class Tab:
    """`greeted` gets the tab's name, and whether it had changes before it was loaded again.

    The tags of two of the page's models carry those facts between the browser and the server.
    """

    def __init__(
        self, document: Document, greeting: Model, flag: Model, greeted: Callable[[str, bool], None]
    ) -> None:
        self._flag = flag
        greeting.on_change("tags", lambda attr, old, new: greeted(str(new[0]), bool(new[1])))
        flag.js_on_change("tags", CustomJS(code=_REMEMBER))
        document.js_on_event(DocumentReady, CustomJS(args={"greeting": greeting}, code=_GREET))
        # A server that was started again knows nothing of the page that is on the screen.
        document.js_on_event("client_reconnected", CustomJS(code="location.reload()"))

    def note_changes(self, changed: bool) -> None:
        self._flag.tags = [changed]
