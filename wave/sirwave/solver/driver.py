"""A run through time: it stops at every switch, lands on every frame, and tells its observers."""

from __future__ import annotations

import bisect
import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

from sirwave.base import limits
from sirwave.base.errors import RunError
from sirwave.base.machine import thread_count
from sirwave.base.numbers import Array, tidy
from sirwave.problem.problem import Problem
from sirwave.problem.schedule import Schedule
from sirwave.solver.frame import Checkpoint, Frame, StepMemory
from sirwave.solver.mirror import Mirror
from sirwave.solver.observers.arrival_times import ArrivalTimes
from sirwave.solver.observers.moves import MoveCounts
from sirwave.solver.observers.observer import Moment, Observer
from sirwave.solver.observers.places import PlaceCourses
from sirwave.solver.observers.stop_conditions import EndTime, Rest, StopWhen
from sirwave.solver.observers.totals import RegionCurves, Totals
from sirwave.solver.policies.policies import Policies
from sirwave.solver.steppers.methods import stepper_for
from sirwave.solver.steppers.stepper import Segment

Resume = tuple[Frame, Array]
"""A frame to go on from, and the cells that had been reached by then."""


def simulate(
    problem: Problem,
    threads: int | None = None,
    resume: Resume | None = None,
    observers: Sequence[Observer] = (),
    times: Sequence[float] = (),
) -> Generator[Frame]:
    """Yield the frames of a run; with `resume`, those after its frame.

    `times`, positive and increasing, takes the place of the problem's regular frame times.
    """
    with ExitStack() as stack:
        for observer in observers:
            stack.callback(observer.close)
        mirror = Mirror(problem, stepper_for(problem).compiled, resume[0].state if resume else None)
        for observer in observers:
            observer.begin(mirror.unfold_field)
        if resume:
            last, reached = resume
            spared = None if last.spared is None else mirror.fold(last.spared)
            resume = (
                replace(last, state=mirror.fold(last.state), spared=spared),
                mirror.fold(reached),
            )
        if regions := list(map(mirror.fold_cells, problem.region_cells.values())):
            observers = [RegionCurves(mirror.part, regions), *observers]
        run = _Run(mirror.part, thread_count(threads), resume, observers, times)
        stack.callback(run.stepper.close)
        for frame in run.frames(from_start=resume is None):
            frame.state = mirror.unfold(frame.state)
            frame.arrivals = mirror.unfold_arrivals(frame.arrivals)
            if frame.spared is not None:
                frame.spared = mirror.unfold_field(frame.spared)
            for observer in observers:
                observer.receive(frame)
            yield frame


def solve(
    problem: Problem,
    observers: Sequence[Observer],
    threads: int | None,
    resume: Resume | None = None,
) -> None:
    """Run to the end, for the observers' sake alone."""
    for _ in simulate(problem, threads, resume, observers):
        pass


class _Run:
    def __init__(
        self,
        problem: Problem,
        threads: int,
        resume: Resume | None,
        others: Sequence[Observer],
        times: Sequence[float],
    ) -> None:
        method = stepper_for(problem)
        first = resume[0] if resume else Frame(0.0, method.start_state(problem))
        checkpoint = first.checkpoint or Checkpoint()
        problem = problem.after(checkpoint.switches)
        self.problem, self.end, self.times = problem, problem.horizon.last, times
        self.stepper = method(problem, first.time, first.state, threads)
        if checkpoint.counted:
            self.stepper.recall(checkpoint.counted)
        self.stepping = self.stepper.stepping(problem)
        self.switches = [0.0, *problem.switches(self.end)]
        self.ending = "end" if first.time >= self.end else None
        self.every = problem.timing.save_every or self.end
        self.saved = round(first.time / self.every - 0.5 + 1e-9) if self.every else 0
        self.steps = 0
        self.totals = Totals(len(first.state))
        self.moves = MoveCounts(problem, first if resume else None)
        if not resume:
            self.moves.count(self.stepper.jump(problem.schedule))
        self.observers: list[Observer] = [self.totals, self.moves, *others]
        self.policies = Policies(problem, checkpoint) if problem.schedule.policies else None
        self.observers += filter(None, [self.policies])
        if problem.timing.stop_when is not None:
            self.observers.append(StopWhen(problem, self.stepper))
        self.observers += self._own_observers(first, resume[1] if resume else None)
        if problem.timing.end is not None:
            self.observers.append(EndTime(self.end))
        self._begin_segment(checkpoint.stepper)

    def _own_observers(self, first: Frame, reached: Array | None) -> list[Observer]:
        """Return the observers that time the arrivals, and that end a run which has no end time."""
        problem, checkpoint = self.problem, first.checkpoint or Checkpoint()
        if problem.individuals:
            from sirwave.solver.observers.individuals import observers_of

            return observers_of(problem, self.stepper, first, reached)
        observers: list[Observer] = []
        if problem.space.named:
            discrete = self.stepper.discrete
            observers.append(PlaceCourses(problem, lambda: self.segment, discrete, first, reached))
        elif problem.space.spatial:
            observers.append(ArrivalTimes(problem, reached))
        if problem.timing.end is None:
            observers.append(Rest(problem, checkpoint.rest, self.stepper.interpolates))
        return observers

    def frames(self, from_start: bool) -> Iterator[Frame]:
        moment = self._moment(self.stepper.time, self.stepper.state)
        for observer in self.observers:
            (observer.see if from_start else observer.resume)(moment)
        if from_start:
            moment = self._heed_policies(moment)
            yield self._frame(moment.time, moment.state)
        while not self.ending:
            yield from self._advance()

    def _moment(self, since: float, before: Array) -> Moment:
        stepper = self.stepper
        return Moment(stepper.time, stepper.state, stepper.means(), since, before, stepper.region)

    def _see(self, moment: Moment) -> None:
        for observer in self.observers:
            observer.see(moment)

    def _begin_segment(self, memory: StepMemory | None = None, *, afresh: bool = True) -> None:
        index = bisect.bisect_right(self.switches, self.stepper.time)
        start = self.switches[index - 1]
        self.switch = self.switches[index] if index < len(self.switches) else math.inf
        dynamics = self.problem.switched(
            start, self.stepping, self.policies.acting if self.policies else {}
        )
        self.segment = Segment(dynamics, start, self.switch)
        if afresh:
            self.stepper.start(self.segment, memory)
        else:
            self.stepper.refresh(self.segment)
        for observer in self.observers:
            observer.restart()

    def _next_save(self) -> float:
        if self.times:
            return self.times[self.saved] if self.saved < len(self.times) else self.end
        time = tidy((self.saved + 1) * self.every)
        return time if time < self.end - 1e-9 * self.every else self.end

    def _frame(self, time: float, state: Array) -> Frame:
        checkpoint = Checkpoint(self.stepper.memory(), counted=self.stepper.counted(time))
        frame = Frame(time, state, checkpoint=checkpoint, ending=self.ending)
        for observer in self.observers:
            observer.add_to(frame)
        return frame

    def _advance(self) -> Iterator[Frame]:
        """Take one step, and yield the frames that fall due."""
        stepper, began = self.stepper, self.stepper.time
        pause = self.policies.pause(stepper) if self.policies else math.inf
        stepper.step(
            min(self.switch, pause, self.end if stepper.interpolates else self._next_save())
        )
        self.steps += 1
        if self.steps > limits.STEPS:
            raise RunError(
                f"The run took {limits.STEPS:,} steps and only reached t = {stepper.time:.6g}."
            )
        moment = whole_step = self._moment(began, stepper.previous)
        for observer in self.observers:
            moment = observer.cut_short(moment, stepper)
        if stepper.passed is not None:
            self.totals.note_all(stepper.passed)
        if stepper.interpolates:
            yield from self._within_step(moment.time)
        self._see(moment)
        if moment is whole_step and moment.time == self.switch:
            self._jump()
            self._begin_segment()
            if moment.time in self.problem.schedule.jump_times:
                self._see(moment := self._moment(moment.time, stepper.state))
        moment = self._heed_policies(moment)
        due = moment.time == self._next_save()
        endings = (observer.ending(moment, due) for observer in self.observers)
        self.ending = next(filter(None, endings), None)
        if self.ending == "rest" and self.policies and self.policies.have_orders_due:
            self.ending = None if moment.time < self.end else "unsettled"
        if due or self.ending:
            self.saved += 1
            yield self._frame(moment.time, moment.state)

    def _jump(self) -> None:
        """Carry out what is due. The history tells the outbreaks from the moves that follow."""
        stepper, schedule = self.stepper, self.problem.schedule
        if any(outbreak.time == stepper.time for outbreak in schedule.outbreaks):
            stepper.jump(Schedule(outbreaks=schedule.outbreaks))
            if any(move.time == stepper.time for move in schedule.moves):
                self.totals.note(stepper.time, self.problem.space.means(stepper.state))
        self.moves.count(stepper.jump(Schedule(moves=schedule.moves)))

    def _heed_policies(self, moment: Moment) -> Moment:
        """Let them act until nothing more is due, and go on from there under the new terms."""
        stepper, time = self.stepper, moment.time
        while self.policies and (effects := self.policies.act(moment, stepper)):
            if effects.switches:
                stepper.problem = self.problem = self.problem.after(self.policies.switches)
                started = {switch.entry for switch in effects.switches if switch.on}
                moves = tuple(move for move in self.problem.schedule.moves if move.entry in started)
                effects.moved += stepper.jump(Schedule(moves=moves))
                bisect.insort(self.switches, time)
            self.moves.count(effects.moved)
            self._begin_segment(afresh=effects.of_the_whole)
            if effects.moved:
                self._see(moment := self._moment(time, stepper.state))
        return moment

    def _within_step(self, end: float) -> Iterator[Frame]:
        """Yield the frames that the last step passed over, and note a peak among them."""
        # One who asks for certain times has no use for the peak, which costs a slope at each step.
        top = (None if self.times else self.stepper.summit()) or math.inf
        while (time := min(self._next_save(), top)) < end:
            state = self.stepper.state_at(time)
            if self.stepper.passed is None:
                self.totals.note(time, self.problem.space.means(state))
            if time == top:
                top = math.inf
            if time == self._next_save():
                self.saved += 1
                yield self._frame(time, state)
