"""What is reported of a flow: a share of its events, each after a delay.

With individuals, this is what one would expect to be reported of the events of that run.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sirwave.analysis.outputs import flows
from sirwave.analysis.outputs.curve import Curve
from sirwave.analysis.run import Run
from sirwave.base.numbers import Array
from sirwave.model.expression import Expr
from sirwave.problem.delay import Delay
from sirwave.problem.outputs import Reported
from sirwave.terms.coefficients import in_space

_INTERVALS = 20_000


def reported_rate(run: Run, output: Reported) -> Curve:
    delay = Delay(*output.delay)
    if not delay.sd:
        parts = [flows.rate_of(run, own, share) for share, own in _by_share(output).items()]
        rate = replace(
            parts[0], values=sum(each.at(parts[0].time) for each in parts[1:]) + parts[0].values
        )
        if delay.is_none:
            return rate
        return replace(rate, values=np.interp(rate.time - delay.mean, rate.time, rate.values, 0))
    total = total_at_once(run, output)
    step = total.time[-1] / _INTERVALS
    ages = step * np.arange(_INTERVALS + 1)
    return _convolved(total, np.diff(delay.within(ages)) / (step or 1))


def reported_total(run: Run, output: Reported) -> Curve:
    delay, total = Delay(*output.delay), total_at_once(run, output)
    if delay.is_none:
        return total
    step = total.time[-1] / _INTERVALS or 1.0
    return _convolved(total, delay.reported_by(step * np.arange(1, _INTERVALS + 1), 0.0, step))


def total_at_once(run: Run, output: Reported) -> Curve:
    """Return the running total of the events that will be reported, at their own times."""
    totals = [_total(run, own, share) for share, own in _by_share(output).items()]
    others = (np.interp(totals[0].time, each.time, each.values) for each in totals[1:])
    return replace(totals[0], values=totals[0].values + sum(others))


def _by_share(output: Reported) -> dict[Expr, list[int]]:
    found: dict[Expr, list[int]] = {}
    for flow, share in zip(output.flows, output.shares, strict=True):
        found.setdefault(share, []).append(flow)
    return found


def _total(run: Run, own: list[int], share: Expr) -> Curve:
    if in_space(share) or ("t" in share.names and not run.problem.individuals):
        return flows.integral(run.problem, flows.rate_of(run, own, share))
    total = flows.total_of(run, own)
    shares = run.problem.coefficients.value(share, (total.time[1:] + total.time[:-1]) / 2)
    return replace(total, values=np.append(0, np.cumsum(shares * np.diff(total.values))))


def _convolved(total: Curve, response: Array) -> Curve:
    """`response` is what the events of one interval add at the end of it, and of each later one."""
    from scipy.interpolate import PchipInterpolator

    times, rows = np.unique(total.time, return_index=True)
    if len(times) < 2:
        return total
    even = np.linspace(0, times[-1], _INTERVALS + 1)
    events = np.diff(PchipInterpolator(times, total.values[rows])(even))
    size = 2 * _INTERVALS
    summed = np.fft.irfft(np.fft.rfft(events, size) * np.fft.rfft(response, size))[:_INTERVALS]
    return replace(total, values=np.interp(total.time, even, np.append(0, summed.clip(0))))
