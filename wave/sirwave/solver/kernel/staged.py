"""The compiled step for any set of movements: one stage after another, each over the whole box."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sirwave.compiler.cache import kernel_address
from sirwave.compiler.memory import address_of
from sirwave.compiler.thread_pool import ThreadPool
from sirwave.solver.active_region import Box
from sirwave.solver.kernel import layout
from sirwave.solver.kernel.staged_loop import staged_loop
from sirwave.solver.kernel.step import CompiledStep
from sirwave.terms.contact import Contact
from sirwave.terms.dynamics import Dynamics, fastest_loss
from sirwave.terms.term import Movement

_OVERDRAWN = 1.0
"""The error of a step that would overdraw a cell. It is above every tolerance."""


class StagedStep(CompiledStep):
    def __init__(self, dynamics: Dynamics, movements: Sequence[Movement], pool: ThreadPool) -> None:
        super().__init__(dynamics, range(len(dynamics.model.compartments)), pool)
        self._kernel = kernel_address(staged_loop)
        # Outside the box, whatever moves is zero.
        self._work = np.zeros((2, self._count, self._rows, self._columns))
        self._movements = np.zeros((pool.threads, len(movements), layout.MOVEMENT_FIELDS), np.int64)
        self._movements[..., layout.ROW] = [movement.row for movement in movements]
        self._reaction, self._steady = dynamics.reaction, dynamics.steady_averages
        self._contact, self._main = dynamics.contact, dynamics.contact
        self._compiled = {each: each.compiled() for each in {*self._reaction.contacts.values()}}
        self.use_terms(movements, dynamics.contact)

    def use_terms(self, movements: Sequence[Movement], contact: Contact | None) -> None:
        if contact and self._main and contact is not self._contact:
            self._contact, self._compiled[self._main] = contact, contact.compiled()
        self._known_loss = fastest_loss(movements)
        self._loops = [movement.compiled() for movement in movements]
        self._scratch = [np.zeros((self._pool.threads, each.scratch_size)) for each in self._loops]
        for index, (loop, scratch) in enumerate(zip(self._loops, self._scratch, strict=True)):
            entries = self._movements[:, index]
            entries[:, layout.LOOP], entries[:, layout.DATA] = loop.address, address_of(loop.data)
            entries[:, layout.SCRATCH] = [address_of(each) for each in scratch]

    def use_box(self, box: Box) -> None:
        bottom, top, left, right = box
        sizes = self._count, self._scalars.shape[1], self._rows, self._columns
        fixed = (*sizes, self._react, self._weighted, len(self._loops), left, right)
        bands = self._pool.bands(bottom, top, right - left)
        self._jobs = np.array([(*fixed, *band, 0, 0) for band in bands], layout.STAGED_JOB)
        shared = self._work, self._table, self._scalars, self._fields
        self._pointers = [
            [
                address_of(array)
                for array in (self._jobs[n:], *shared, own, self._volume, self.totals)
            ]
            for n, own in enumerate(self._movements[: len(bands)])
        ]

    def _run(self, old: int, new: int, stage_length: float) -> float:
        calls = [(job, old, new, *rest) for job, *rest in self._pointers]
        # Threads must meet after every stage, as each reads its neighbours' rows.
        alone = len(calls) == 1 and not self._contact
        alone = alone and not any(loop.before_stage for loop in self._loops)
        at_once = layout.STAGES + 1 if alone else 1
        errors, self.crowded_loss = [], 0.0
        for stage in range(0, layout.STAGES + 1, at_once):
            if stage:
                self._prepare(stage)
            if self.crowded_loss and stage_length * (self._known_loss + self.crowded_loss) > 1:
                return _OVERDRAWN
            self._jobs["first_stage"], self._jobs["last_stage"] = stage, stage + at_once
            errors.append(self._pool.largest(self._kernel, calls))
        return float(np.max(errors))

    def _prepare(self, stage: int) -> None:
        """Compute what needs the whole of the state that a stage starts from."""
        state, reaction = self._work[(stage - 1) % 2], self._reaction
        losses = [loop.before_stage(state, self._pool) for loop in self._loops if loop.before_stage]
        self.crowded_loss = max(self.crowded_loss, sum(losses))
        for index, slot in enumerate(reaction.averaged, len(reaction.fields)):
            if stage == 1 or slot not in self._steady:
                density = reaction.to_average(slot, self._stage_times[stage - 1], state)
                self._fields[index] = self._compiled[reaction.contacts[slot]](density, self._pool)
