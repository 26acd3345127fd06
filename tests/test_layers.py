"""What the layers may know of one another, where import-linter cannot see it."""

import ast
from pathlib import Path

import pytest

import sirwave
from sirwave.scenario.geometries import GEOMETRIES

SOURCE = Path(sirwave.__file__).parent
KINDS = {"WellMixed", *(kind.__name__ for kind in GEOMETRIES.values())}
NAMES = {"well-mixed", *GEOMETRIES}
MAY_KNOW_THE_KIND = (
    "space/",
    "gis/",
    "scenario/choosing/",
    "scenario/building/grids.py",
    "plots/surface.py",
)


def nodes_outside(allowed):
    for path in SOURCE.rglob("*.py"):
        if not (name := path.relative_to(SOURCE).as_posix()).startswith(allowed):
            yield from ((name, node) for node in ast.walk(ast.parse(path.read_text("utf-8"))))


def asks_for_the_kind(node):
    if isinstance(node, ast.Attribute):
        return node.attr == "georeference"
    is_test = isinstance(node, ast.Compare | ast.MatchValue | ast.MatchClass) or (
        isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass")
    )
    return is_test and any(
        getattr(part, "id", None) in KINDS
        or getattr(part, "attr", None) == "geometry"
        or (isinstance(part, ast.Constant) and part.value in NAMES)
        for part in ast.walk(node)
    )


@pytest.mark.parametrize(
    "code", ["a.geometry == b", 'name in ("map",)', "isinstance(a, Radial)", "a.georeference"]
)
def test_each_way_of_asking_is_seen(code):
    assert asks_for_the_kind(ast.parse(code, mode="eval").body)


def test_only_space_and_its_choice_and_its_drawing_know_its_kind():
    asking = [
        f"{name}: {ast.unparse(node)}"
        for name, node in nodes_outside(MAY_KNOW_THE_KIND)
        if asks_for_the_kind(node)
    ]
    # arrivals --front names the shape of a front, and no geometry.
    assert [each for each in asking if "front" not in each.partition(": ")[2]] == []


def test_the_solver_never_asks_for_the_theory():
    asking = [
        name
        for name, node in nodes_outside(())
        if name.startswith("solver/") and getattr(node, "attr", None) in ("typical", "invasion")
    ]
    assert asking == []
