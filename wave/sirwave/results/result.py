"""A stored run, as users hold it."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np

from sirwave.analysis.breakdown import region_means
from sirwave.analysis.outputs.named import output_curve
from sirwave.analysis.run import Run
from sirwave.base.errors import InputError, suggest
from sirwave.base.files import PathLike, output_path, replacing
from sirwave.base.numbers import Array
from sirwave.base.report import Table, as_html
from sirwave.problem.units import with_unit
from sirwave.results import labelled
from sirwave.results.result_file import ResultFile
from sirwave.scenario.scenario import Scenario


class NotInResult(InputError, KeyError):
    __str__ = InputError.__str__


class Result:
    """The frames of a run. Get one from `sirwave.run` or `sirwave.open_result`.

    It holds its datasets by name, as a dict does: `result["I"]` has the axes (time, y, x).
    `frame` and `means` read only what they return, so they suit results too large for memory.
    `result["incidence"]`, `["incidence_total"]` and `["Rt"]` are worked out when asked for.

    Attributes
    ----------
    time : ndarray
        The time of each frame.
    complete : bool
        False if the run was interrupted, or failed, before its end.
    path : Path or None
        Its file; None for a run that was given none.

    Examples
    --------
    >>> result = sirwave.run("sis")
    >>> "I" in result, sorted(result)
    (True, ['I', 'S', 'time'])
    >>> print(round(result["I"][-1], 4))
    0.6667
    """

    def __init__(self, path: PathLike | ResultFile) -> None:
        self._file = path if isinstance(path, ResultFile) else ResultFile(Path(path))
        self._run = self._file.run()
        self.time, self.complete = self._run.time, self._run.complete
        self.path = None if self._file.is_temporary else self._file.path

    @property
    def scenario(self) -> Scenario:
        """The scenario, with every choice that was made for it written out."""
        return self._file.plan.scenario

    @property
    def compartments(self) -> tuple[str, ...]:
        """As the scenario writes them. With groups or stages, each is the sum of its parts."""
        return self._run.problem.model.as_written.compartments

    @property
    def coordinates(self) -> dict[str, Array]:
        """The cell centres along each axis, in the order of the arrays' dimensions."""
        return self._run.problem.space.axis_values()

    @property
    def means(self) -> dict[str, Array]:
        """Each compartment's mean over the domain at every frame, and then each group's."""
        return {name: self._run.means[name] for name in self._run.problem.model.named}

    @property
    def regions(self) -> dict[str, dict[str, Array]]:
        """For each of [regions], each compartment's mean over it, at every frame."""
        names = self._run.problem.reporting.regions
        means = np.moveaxis(region_means(self._run), 0, -1) if names else ()
        curves = (dict(zip(self.compartments, each, strict=True)) for each in means)
        return dict(zip(names, curves, strict=True))

    def frame(self, index: int) -> dict[str, Array]:
        """Return every compartment at one frame; -1 is the last."""
        index = range(len(self.time))[index]
        return {name: self._run.read(name, index) for name in self.compartments}

    def to_xarray(self) -> Any:
        """Read the whole result into an `xarray.Dataset`, with coordinates and units.

        Examples
        --------
        >>> data = sirwave.run("fox-rabies").to_xarray()
        >>> data["I"].dims, data["x"].attrs["units"]
        (('time', 'x'), 'km')
        """
        return labelled.dataset(self._run, self._file.names, self.scenario.to_toml())

    def to_pandas(self) -> Any:
        """Return `means` and [outputs] as a `pandas.DataFrame` by time. Its `attrs` hold units.

        Examples
        --------
        >>> list(sirwave.run("sis").to_pandas())
        ['S', 'I']
        """
        return labelled.curves(self._run)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Copy the result to a file. An existing one is replaced only with `force`."""
        with replacing(output_path(path, replace=force)) as draft:
            shutil.copyfile(self._file.content, draft)

    def close(self) -> None:
        self._file.close()

    def keys(self) -> list[str]:
        """List the datasets: the compartments, `time`, `x`, `arrival_time` and so on."""
        return [*self.compartments, *(n for n in self._file.names if n not in self.compartments)]

    def __getitem__(self, name: str) -> Array:
        if name in self:
            return self._file.read(name)
        if name in (outputs := self._run.problem.outputs):
            return output_curve(self._run, name).at(self.time)
        choices = dict.fromkeys([*self.keys(), *outputs])
        raise NotInResult(f"{name} is not in this result. {suggest(str(name), choices)}")

    def __contains__(self, name: object) -> bool:
        return name in self._file.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self._file.names)

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._file,)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Result of {self.scenario.name}: {self._outline()}>"

    def _ipython_key_completions_(self) -> list[str]:
        return self.keys()

    def _repr_html_(self) -> str:
        table = Table([self.scenario.title, "at the start", "highest", "at the end"])
        for name in self.compartments:
            curve = self._run.step_total([name])
            label = with_unit(name, self._run.problem.units.mean)
            table.add(label, float(curve[0]), float(curve.max()), float(self.means[name][-1]))
        return as_html([table, Table([self._outline()])], [])

    def _outline(self) -> str:
        frames = f"{len(self.time)} frames to t = {self.time[-1]:g}"
        space = self._run.problem.space.describe()
        return f"{space}, {frames}{'' if self.complete else ', incomplete'}"


def run_of(result: Result) -> Run:
    return result._run


def file_of(result: Result) -> ResultFile:
    return result._file
