"""Moving a wave onto another mesh: a finer one, or one that reaches further."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sirwave.base.numbers import Array
from sirwave.theory.profile.equations import Edge, Wave
from sirwave.theory.profile.mesh import Mesh
from sirwave.theory.profile.newton import Free, NotSolvedError, solved

_MOST_POINTS = 20_000
_LINEAR = 1e-4
"""Below this share of its peak, the leading edge is close to an exponential."""


class Resolution(NamedTuple):
    fineness: float
    """The spacing, in units of the length over which the wave changes there."""
    lowest: float
    """The share of their peak at which the mesh ends, ahead of the infected."""
    tolerance: float
    """The tolerance of Newton's last step."""


ROUGH = Resolution(0.35, 1e-10, 1e-3)
FINE, FINER = Resolution(0.17, 1e-11, 1e-6), Resolution(0.115, 1e-13, 1e-6)


def resolved(wave: Wave, free: Free, resolution: Resolution) -> Wave:
    """Solve it on new meshes, until one is as fine as the solution needs."""
    wanted = _wanted_spacing(wave, resolution)
    for _ in range(5):
        wave = solved(_remeshed(wave, wanted, resolution.lowest), free, resolution.tolerance)
        wanted = _wanted_spacing(wave, resolution)
        if np.min(wanted / wave.mesh.spacing) > 0.6:
            break
    return wave


def _wanted_spacing(wave: Wave, resolution: Resolution) -> Array:
    scales = wave.equations.scales(wave.values)
    wanted = wave.mesh.wanted_spacing(wave.values, scales, resolution.fineness)
    leading = wave.mesh.y >= wave.mesh.y[_last_above(wave, _LINEAR)]
    return np.where(leading, np.minimum(wanted, resolution.fineness / wave.edge.decay), wanted)


def _last_above(wave: Wave, share: float) -> int:
    envelope = wave.equations.envelope(wave.values)[: wave.mesh.solved]
    return int(np.flatnonzero(envelope > share)[-1])


def _remeshed(wave: Wave, spacings: Array, lowest: float) -> Wave:
    last = _last_above(wave, lowest)
    further = math.log(wave.equations.envelope(wave.values)[last] / lowest) / wave.edge.decay
    places = np.append(wave.mesh.y[: last + 1], wave.mesh.y[last] + further + spacings[last])
    mesh = mesh_for(wave, places, np.append(spacings[: last + 1], spacings[last]))
    return on_mesh(wave, mesh, last)


def mesh_for(wave: Wave, places: Array, spacings: Array) -> Mesh:
    if np.sum(np.diff(places) / np.maximum(spacings[1:], spacings[:-1])) > _MOST_POINTS:
        raise NotSolvedError
    beyond = min(15 * wave.equations.kernel_length, 8 / wave.edge.decay)
    return Mesh.graded(places, spacings, beyond)


def on_mesh(wave: Wave, mesh: Mesh, last: int) -> Wave:
    """Interpolate it up to its point `last`, and continue it from there as its leading edge."""
    end, ahead = wave.mesh.y[last], wave.equations.ahead[:, None]
    values = (wave.mesh.interpolation(np.minimum(mesh.y, end)) @ wave.values.T).T
    values = ahead + (values - ahead) * np.exp(-wave.edge.decay * np.maximum(mesh.y - end, 0))
    lead = wave.equations.infected[int(wave.edge.mixture.argmax())]
    return replace(wave, mesh=mesh, values=values, height=float(values[lead, mesh.solved - 1]))


def with_edge(wave: Wave, edge: Edge) -> Wave:
    """Give it another leading edge, as a guess at the wave that has this one."""
    wave, last = replace(wave, edge=edge), _last_above(wave, _LINEAR)
    end = wave.mesh.y[last] + math.log(_LINEAR / ROUGH.lowest) / edge.decay
    places = np.append(wave.mesh.y[: last + 1], end)
    spacings = np.append(wave.mesh.spacing[: last + 1], ROUGH.fineness / edge.decay)
    spacings[last] = min(spacings[last:])
    return on_mesh(wave, mesh_for(wave, places, spacings), last)
