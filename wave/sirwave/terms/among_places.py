"""The terms among places: contact by commuters or by distance, and hosts who move for good."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sirwave.base.errors import InputError
from sirwave.base.numbers import Array, Value
from sirwave.compiler.cache import kernel_address
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.model.evaluate import evaluate
from sirwave.model.expression import Expr
from sirwave.space.places.by_distance import by_distance, jump_chances
from sirwave.space.places.coupling import SparseCoupling, commuting
from sirwave.space.places.places import Links, Places, as_places
from sirwave.terms.contact import Contact
from sirwave.terms.dispersal import Dispersal
from sirwave.terms.jumps import Jumps, jumps_loop
from sirwave.terms.row_loop import RowLoop
from sirwave.terms.term import Movement, Pick
from sirwave.theory.dispersion import Dispersion

AWAY, TRAFFIC, MIGRATION_TRAFFIC = "contact.away", "contact.traffic", "migration.traffic"


_ROUND_OFF = 1e-12


class PlaceContact(Contact):
    @property
    def _places(self) -> Places:
        return as_places(self.coefficients.space)

    @property
    def values(self) -> list[Expr]:
        meanings = self.coefficients.meanings
        return self.dispersal.values if self.has_kernel else [meanings[AWAY], meanings[TRAFFIC]]

    @cached_property
    def coupling(self) -> SparseCoupling:
        places = self._places
        if self.has_kernel:
            if not self.dispersal.kernel.length:
                raise InputError(
                    "contact.scale must be above 0 among places. Set beta to 0 instead."
                )
            return by_distance(places, self.dispersal.kernel).coupling
        away, traffic = (
            float(np.mean(evaluate(each, {"t": np.array(self.times)}))) for each in self.values
        )
        if not 0 <= away <= 1:
            raise InputError(f"{AWAY} is {away:g}. It is a share of the contacts, from 0 to 1.")
        assert places.commuters is not None
        leaving = traffic * places.commuters.sum(axis=1)
        if (excess := leaving - places.population * (1 + 1e-9)).max() > 0:
            raise InputError(
                f'With {TRAFFIC} = {traffic:g}, "{places.names[excess.argmax()]}" has more '
                "commuters than residents. Lower it."
            )
        return commuting(places.commuters, places.population, away, traffic)

    def near(self, density: Value) -> Array:
        """`density` may have a row for each of several states."""
        people = self._places.population
        heads = density + np.zeros(people.shape)
        # Half of all calls are for N, which is the population, or a group's share of that.
        share = heads.sum(axis=-1, keepdims=True) / people.sum()
        if (np.abs(heads - share * people) <= _ROUND_OFF * heads).all():
            return np.asarray(share * self._near_everyone)
        return self.coupling(heads)

    @cached_property
    def _near_everyone(self) -> Array:
        return self.coupling(self._places.population)

    def compiled(self) -> Callable[[Value, ThreadPool], Array]:
        return lambda heads, _: self.near(np.squeeze(heads))

    @cached_property
    def gain(self) -> float:
        """Commuters leave it at 1. With a kernel, it is the number of places per unit of area."""
        return (
            float(self._near_everyone.sum() / self._places.population.sum())
            if self.has_kernel
            else 1.0
        )

    @property
    def local_gain(self) -> Value:
        people = self._places.population
        return (
            self._near_everyone / np.where(people > 0, people, np.inf) if self.has_kernel else 1.0
        )


@dataclass(frozen=True, eq=False)
class Travel(Movement):
    """Hosts move to another place, and stay there."""

    symbol = "m"
    unit = "1/{time}"
    local = False
    gathers = True

    @property
    @abstractmethod
    def ways(self) -> Links:
        """Row i has the rate at which a host of i moves to each other place, at a factor of 1."""

    @cached_property
    def rates(self) -> Links:
        from scipy import sparse

        factor = np.broadcast_to(self.sample(self.values[0]), self.coefficients.space.shape)
        return sparse.csr_array(sparse.diags_array(factor * 1.0) @ self.ways)

    @cached_property
    def leaving(self) -> Array:
        return np.asarray(self.rates.sum(axis=1))

    @cached_property
    def arriving(self) -> Links:
        return self.rates.T

    def equation(self, compartment: str) -> list[str]:
        return [f"+ {self.table}({compartment})"] if compartment == self.compartment else []

    def change(self, state: Array) -> Array:
        return np.asarray((self.arriving @ state[self.row].T).T - self.leaving * state[self.row])

    def jacobian(self) -> Links:
        from scipy import sparse

        return self.arriving - sparse.diags_array(self.leaving)

    @cached_property
    def fastest_loss(self) -> float:
        return float(self.leaving.max()) * 1.01

    def dispersion(self, pick: Pick) -> Dispersion:
        raise NotImplementedError("No wave of one speed runs among places.")

    def compiled(self) -> RowLoop:
        """Its data end in what arrives in each place."""
        count = len(self.leaving)
        data = np.concatenate([[count, count], self.leaving, self.leaving])

        def before_stage(state: Array, _: ThreadPool) -> float:
            data[2 + count :] = self.arriving @ state[self.row, 0]
            return 0.0

        return RowLoop(kernel_address(jumps_loop), data, 1, before_stage)


class Migration(Travel):
    table = "migration"

    @property
    def ways(self) -> Links:
        from scipy import sparse

        places = as_places(self.coefficients.space)
        return (
            sparse.diags_array(1 / np.where(places.population > 0, places.population, 1))
            @ places.moves
        )


class PlaceJumps(Travel):
    table = Jumps.table

    @classmethod
    def keys(cls, compartment: str, dimensions: int) -> list[str]:
        return Jumps.keys(compartment, dimensions)

    @cached_property
    def _dispersal(self) -> Dispersal:
        return Dispersal(f"{self.table}.{self.compartment}", self.coefficients, self.times, 0.0)

    @cached_property
    def timed(self) -> bool:
        return any("t" in expr.names for expr in (*self.values, *self._dispersal.values))

    @property
    def ways(self) -> Links:
        return jump_chances(as_places(self.coefficients.space), self._dispersal.kernel)
