"""The columns of the file of places, as names in expressions.

Each one that is used becomes a parameter, such as `vaccinated = "<column vaccinated>"`. So a stored
scenario says which names are columns, and needs the file no more.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from sirwave.base.text import match_name, plain_math
from sirwave.model.catalogue import CATALOGUE
from sirwave.model.model import Model
from sirwave.scenario import names
from sirwave.scenario.reading.keys import table_in
from sirwave.scenario.schema import Spec
from sirwave.scenario.values import COLUMN
from sirwave.terms.coefficients import FILE

_COMPARISON = re.compile(r"""([^\W\d]\w*)\s*(==?|!=)\s*["'“”‘’](.*?)["'“”‘’](?!\w)""")
_WITH_EXPRESSIONS = (
    "parameters",
    "model",
    "initial",
    "interventions",
    "regions",
    "outputs",
    "jumps",
    "migration",
)


def with_comparisons_named(data: dict[str, Any]) -> dict[str, Any]:
    """Expressions hold no text, so `state == "Ohio"` becomes the parameter `state_is_Ohio`."""
    if "file" not in table_in(data, "domain"):
        return data
    parameters: dict[str, Any] = {}

    def named(match: re.Match[str]) -> str:
        column, sign, text = match.groups()
        value = f"<column {column} == {text}>"
        word = re.sub(r"\W", "_", plain_math(f"{column}_is_{text}"))[:36]
        while (table_in(data, "parameters") | parameters).get(word, value) != value:  # type: ignore[operator]
            word += "_"
        parameters[word] = value
        return f"(1 - {word})" if sign == "!=" else word

    def rewritten(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: rewritten(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(rewritten, value))
        return _COMPARISON.sub(named, value) if isinstance(value, str) else value

    data = data | {key: rewritten(data[key]) for key in _WITH_EXPRESSIONS if key in data}
    return (
        data | {"parameters": {**table_in(data, "parameters"), **parameters}}
        if parameters
        else data
    )


def column_parameters(
    spec: Spec, model: Model, headers: Callable[[], Iterable[str]]
) -> dict[str, str | None]:
    """Return the parameters to add, and None for those that no expression uses any more."""
    used, entry = names.used_names(spec, model), CATALOGUE.get(spec.model.name)
    changes: dict[str, str | None] = {
        key: None
        for key, value in spec.parameters.items()
        if key not in used
        and (found := COLUMN.fullmatch(str(value)))
        and (found[2] is not None or column_named(key, [found[1]]))
    }
    known = {"t", "pi", "N", *spec.space.coordinates, *spec.parameters, *spec.outputs}
    known |= {*names.splitting(spec, model).names, *names.local_total(spec, model)}
    known |= entry.optional if entry else set()
    known |= {"beta"} if names.r0_key(spec, model) else set()
    known |= (
        {"d", "scale", "shape"}
        if any("d" in expr.names for place, expr in names.quantities(spec) if place[-1] == "kernel")
        else set()
    )
    if undefined := sorted(word for word in used - known if not word.startswith(FILE)):
        present = list(headers())
        for word in undefined:
            if header := column_named(word, present):
                changes[word] = f"<column {header}>"
    return changes


def column_named(word: str, headers: Iterable[str]) -> str | None:
    """Find a header whatever its case. In an expression, "herd size" is herd_size."""
    by_name = {re.sub(r"\W+", "_", plain_math(each)).strip("_"): each for each in headers}
    by_name |= {each: each for each in headers}
    return by_name.get(match_name(word, by_name) or "")
