"""The contact matrix of the groups: the entries that are fixed, and those that may change."""

from __future__ import annotations

import numpy as np

from sirwave.base.numbers import Array
from sirwave.model.expression import Expr
from sirwave.model.writing_out import contact_entry, contact_key
from sirwave.scenario import names
from sirwave.scenario.scenario import Scenario
from sirwave.scenario.values import expression
from sirwave.terms.coefficients import Coefficients


def shares_of(scenario: Scenario, given: Coefficients) -> Array:
    groups = scenario.spec.groups
    if not groups:
        return np.ones(1)
    shares = np.array(
        [given.constant(expression(s)) for s in groups.shares or [1] * len(groups.names)]
    )
    for index in map(int, np.flatnonzero(shares <= 0)):
        message = f'is 0, so "{groups.names[index]}" is empty. Leave that group out.'
        scenario.mistakes().fail(("groups", "shares", index), message)
    return shares / shares.sum()


def split_contacts(scenario: Scenario, given: Coefficients) -> tuple[Array, dict[str, Expr]]:
    """Return the matrix of the entries that are plain numbers, and the others by their keys.

    An entry that an intervention changes is no plain number. With no matrix, all mix alike.
    """
    spec, shares = scenario.spec, shares_of(scenario, given).tolist()
    rows = (spec.groups and spec.groups.contacts) or [shares] * len(shares)
    others = {*names.changed_contacts(spec).values()}
    others |= spec.groups.other_contacts.keys() if spec.groups else set()
    fixed = np.array(rows, object)
    for entry in others:
        fixed[entry] = 0.0
    return fixed.astype(float), {
        contact_key(a, b): expression(rows[a][b]) for a, b in sorted(others)
    }


def contacts_at_start(scenario: Scenario, given: Coefficients) -> Array:
    matrix, others = split_contacts(scenario, given)
    for key in others:
        matrix[contact_entry(key)] = given.value(given.meanings[key])
    return matrix
