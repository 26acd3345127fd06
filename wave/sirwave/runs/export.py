"""Results as CSV tables, GeoTIFF rasters and GeoJSON."""

from __future__ import annotations

import csv
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sirwave.analysis.breakdown import region_means, region_sizes
from sirwave.analysis.maps import LANDSCAPES, SOURCES, landscape
from sirwave.analysis.outputs.named import is_amount, output_curve, unit_of
from sirwave.analysis.places import BY_PLACE
from sirwave.analysis.run import Run
from sirwave.base.calendar import Calendar, written
from sirwave.base.errors import InputError, suggest
from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.numbers import Array
from sirwave.base.text import printable
from sirwave.problem.problem import Problem
from sirwave.problem.units import ATTACK_RATE, is_a_moment, with_unit
from sirwave.results.ensemble_runs import MAPS, EnsembleRuns, curve_names
from sirwave.results.ensembles import Ensemble, runs_of
from sirwave.results.opening import open_stored
from sirwave.results.result import Result, run_of
from sirwave.results.sweeps import Sweep, table_of
from sirwave.runs.export_places import place_rows, write_geojson
from sirwave.space.places.places import as_places
from sirwave.space.space import HEAD_COUNT, Space

_DATE_COLUMNS = {"time": "date", "arrival_time": "arrival_date", "arrival": "arrival_date"}


def export(
    source: Result | Sweep | Ensemble | PathLike, output: PathLike, *, kind: str | None = None
) -> None:
    """Write a result, a sweep or an ensemble as a CSV table, or a map as a GeoTIFF.

    Parameters
    ----------
    source : Result, Sweep, Ensemble, str or path
    output : str or path
        Ends in .csv or .tif; for places, in .csv or .geojson.
    kind : str, optional
        "totals" (the default for a table), "fields" (every cell of every frame), "arrival",
        "local-speed", "attack", "sources", or a compartment. By default, a GeoTIFF gets the
        arrival time, the local speed and the attack rate.
        "outputs" has the incidence, R(t) and [outputs], each of which is also a kind, and
        "regions" the curves of [regions]. "places" has a row of figures for each place.
        For an ensemble: "runs" (the default table), "totals" (its bands), "chance", "arrival"
        or "arrival-sd".

    Examples
    --------
    >>> sirwave.export(sirwave.run("sir-wave"), "totals.csv")
    >>> open("totals.csv").readline()
    'time,S,I,R\\n'
    """
    path = output_path(output, (".csv", ".tif", ".tiff", ".geojson"))
    opened = open_stored(source)
    as_table = path.suffix.lower() == ".csv"
    stored = opened if isinstance(opened, Sweep) else _contents(opened)
    among_places = not isinstance(stored, Sweep) and stored.problem.space.named
    if path.suffix.lower() == ".geojson" or (among_places and (kind == BY_PLACE or not as_table)):
        _export_places(stored, path, kind)
        return
    if not as_table:
        from sirwave.gis import geotiff

        where = geotiff.georeference_of(None if isinstance(stored, Sweep) else stored.problem.space)
    if not isinstance(stored, Sweep) and kind not in (None, *(kinds := _kinds(stored, as_table))):
        raise InputError(
            f"{kind} cannot be exported from this result to {path.suffix}. "
            f"{suggest(str(kind), kinds)}"
        )
    if not as_table and not isinstance(stored, Sweep):
        geotiff.write_geotiff(path, where, _bands(stored, kind))
        if (link := Path(output).expanduser()).is_symlink():
            geotiff.remove_derived(link)
        return
    with replacing(path) as draft:
        if isinstance(stored, Sweep):
            write_sweep_csv(stored, draft)
        elif isinstance(stored, EnsembleRuns):
            write_ensemble_csv(stored, draft, kind or "runs")
        else:
            _write_run_csv(stored, kind or "totals", draft)


def _export_places(stored: Run | EnsembleRuns | Sweep, path: Path, kind: str | None) -> None:
    if isinstance(stored, Sweep) or not stored.problem.space.named:
        raise InputError(
            "GeoJSON is for a result or an ensemble among places. Export to .csv or .tif."
        )
    if kind not in (None, BY_PLACE) or path.suffix.lower() not in (".csv", ".geojson"):
        raise InputError(
            'Places go to .csv or .geojson, and only the kind "places" goes to .geojson.'
        )
    problem = stored.problem
    rows = _with_dates(place_rows(stored), problem.units.calendar)
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            times = dict.fromkeys(("arrival", "peak.time"), problem.units.time)
            write_csv(draft, rows, _units(problem, BY_PLACE) | times)
        else:
            write_geojson(draft, as_places(problem.space), rows)


def _contents(stored: Result | Ensemble) -> Run | EnsembleRuns:
    return run_of(stored) if isinstance(stored, Result) else runs_of(stored)


def _kinds(stored: Run | EnsembleRuns, as_table: bool) -> list[str]:
    if isinstance(stored, EnsembleRuns):
        return (["runs", "totals"] if as_table else []) + ([*MAPS] if stored.maps else [])
    problem, kinds = stored.problem, []
    if as_table:
        kinds += ["totals", "fields", "outputs", *problem.outputs]
        kinds += ["regions"] if problem.reporting.regions else []
    kinds += [*LANDSCAPES, SOURCES] if problem.space.spatial else ()
    if problem.space.named:
        kinds = [*(kind for kind in kinds if kind != "local-speed"), BY_PLACE]
    return kinds + _fields(problem)


def _fields(problem: Problem) -> list[str]:
    return list(dict.fromkeys([*problem.model.named, *problem.model.compartments]))


def _bands(run: Run | EnsembleRuns, kind: str | None) -> Iterator[tuple[str, Array]]:
    if isinstance(run, EnsembleRuns):
        yield from ((MAPS[name], run.map(name)) for name in ([kind] if kind else MAPS))
        return
    space = run.problem.space
    if kind and kind in _fields(run.problem):
        for index, time in enumerate(run.time):
            label = f"{kind} at t = {run.problem.units.when(time)}"
            yield label, np.asarray(space.inside(run.read(kind, index), np.nan))
        return
    for name in [kind] if kind else LANDSCAPES:
        try:
            yield LANDSCAPES.get(name, name), landscape(run, name)
        except InputError:
            if kind:
                raise


def _curve_columns(run: Run, kind: str) -> tuple[dict[str, Array], dict[str, str]]:
    """Return curves in time and their units. On a map, amounts also come as head counts."""
    problem, asked = run.problem, list(run.problem.reporting.asked)
    outputs = {"totals": asked, "fields": asked, "outputs": list(problem.outputs)}.get(kind, [kind])
    named = problem.model.named if kind in ("totals", "fields") else []
    curves = {name: run.means[name] for name in named}
    curves |= {name: output_curve(run, name).at(run.time) for name in outputs}
    units = dict.fromkeys(named, problem.units.mean) | {n: unit_of(problem, n) for n in outputs}
    amounts = [*named, *(name for name in outputs if is_amount(problem, name))]
    for name in amounts if problem.units.heads else ():
        curves[with_unit(name, HEAD_COUNT)] = problem.space.size * curves[name]
    return {"time": run.time} | curves, units


def _region_rows(run: Run) -> Iterator[Sequence[Any]]:
    counts = [with_unit(name, HEAD_COUNT) for name in run.final if run.problem.units.heads]
    yield ["region", "time", *run.final, *counts]
    means = np.moveaxis(region_means(run), 1, 0)
    for (name, size), own in zip(region_sizes(run.problem).items(), means, strict=True):
        columns = np.column_stack([run.time, own, *([size * own] if counts else [])])
        yield from ([name, *row] for row in columns.tolist())


def _rows(run: Run, kind: str) -> Iterator[Sequence[Any]]:
    space = run.problem.space
    if kind in LANDSCAPES or (kind == SOURCES and kind not in _fields(run.problem)):
        yield from _map_rows(space, LANDSCAPES.get(kind, kind), landscape(run, kind))
        return
    axes, places = _places(space)
    names = run.problem.model.named if kind == "fields" else [kind]
    yield ["time", *axes, *names]
    for index, time in enumerate(run.time.tolist()):
        fields = [space.values(run.read(name, index)) for name in names]
        yield from ([time, *row.tolist()] for row in np.column_stack([*places, *fields]))


def _places(space: Space) -> tuple[list[str], list[Array]]:
    located = space.known_coordinates[:-1] if space.named else space.place_keys[0]
    axes = list(dict.fromkeys([*reversed(space.axis_names), *located]))
    return axes, [
        space.values(np.broadcast_to(space.coordinate(name), space.shape)) for name in axes
    ]


def _map_rows(space: Space, name: str, values: Array) -> Iterator[Sequence[Any]]:
    axes, places = _places(space)
    yield [*axes, name]
    yield from (row.tolist() for row in np.column_stack([*places, space.values(values)]))


def _write_run_csv(run: Run, kind: str, path: Path) -> None:
    problem, units = run.problem, _units(run.problem, kind)
    in_time = [
        "totals",
        "outputs",
        *problem.outputs,
        *(["fields"] if not problem.space.spatial else []),
    ]
    if kind in _fields(problem) or kind not in (*in_time, "regions"):
        rows = _rows(run, kind)
    elif kind == "regions":
        rows = _region_rows(run)
    else:
        columns, own = _curve_columns(run, kind)
        rows = iter([list(columns), *np.column_stack(list(columns.values())).tolist()])
        units = units and units | own
    write_csv(path, _with_dates(rows, problem.units.calendar), units)


def _with_dates(
    rows: Iterator[Sequence[Any]], calendar: Calendar | None
) -> Iterator[Sequence[Any]]:
    """Add a column of dates for each column of moments, after the columns that programs know."""
    header = next(rows)
    if not calendar:
        yield from itertools.chain([header], rows)
        return
    names = _DATE_COLUMNS | {key: f"dates.{key}" for key in header if is_a_moment(key)}
    dated = {n: names[key] for n, key in enumerate(header) if names.get(key, key) not in header}

    @functools.lru_cache(maxsize=1)
    def date(time: float) -> str:
        moment = calendar.moment_at(time)
        return written(moment) if moment else ""

    yield [*header, *dated.values()]
    yield from ([*row, *(date(row[column]) for column in dated)] for row in rows)


def write_ensemble_csv(runs: EnsembleRuns, path: Path, kind: str = "runs") -> None:
    problem = runs.problem
    if kind in MAPS:
        cells = _map_rows(problem.space, MAPS[kind], runs.map(kind))
        write_csv(path, _with_dates(cells, problem.units.calendar), _units(problem, kind))
        return
    columns = {"run": np.arange(len(runs.finished))} | runs.columns
    units = {key: problem.units.of_figure(key) for key in runs.figures}
    if kind == "totals":
        columns = {"time": runs.time}
        units = {"time": problem.units.time}
        for name in curve_names(problem):
            bands = runs.bands_of([name])
            bands |= {"deterministic": runs.baseline_of([name])} if runs.baseline else {}
            unit = unit_of(problem, name) if name in problem.reporting.asked else problem.units.mean
            columns |= {f"{name}.{key}": band for key, band in bands.items()}
            units |= {f"{name}.{key}": unit for key in bands}
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    write_csv(path, _with_dates(iter([list(columns), *rows]), problem.units.calendar), units)


def _units(problem: Problem, kind: str) -> dict[str, str]:
    units = problem.units
    known = dict.fromkeys(_fields(problem), units.density)
    known |= {axis.name: units.length for axis in problem.space.axes}
    known |= {
        "time": units.time,
        "arrival_time": units.time,
        "arrival_sd": units.time,
        "local_speed": units.speed,
    }
    known |= {"lon": "degrees east", "lat": "degrees north", "attack_rate": ATTACK_RATE}
    # With no units given, a line's bare numbers are all that there is to say.
    return known if units.time or units.length else {}


def write_sweep_csv(sweep: Sweep, path: Path) -> None:
    table = table_of(sweep)
    columns, known = table.columns, {key: table.unit(key) for key in table.columns}
    write_csv(path, iter([list(columns), *zip(*columns.values(), strict=True)]), known)


def write_csv(path: Path, rows: Iterator[Sequence[Any]], units: Mapping[str, str]) -> None:
    """Write rows under their header. Programs know the columns by name, so the units are listed
    in the header of a further, empty column."""
    header = next(rows)
    columns: dict[str, list[str]] = {}
    for name in filter(units.get, header):
        columns.setdefault(units[name], []).append(name)
    legend = "; ".join(with_unit(" ".join(names), unit) for unit, names in columns.items())
    extra = [f"units: {legend}"] if legend else []
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, [*header, *extra]))
        writer.writerows([*map(_cell, row), *[""] * len(extra)] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        value = " ".join(map(str, value))
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        text = printable(value)
        return f"'{text}" if text.lstrip()[:1] in ("=", "+", "-", "@") else text
    return "" if value != value else value
