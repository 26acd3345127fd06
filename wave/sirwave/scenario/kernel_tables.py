"""The tables that hold a kernel: [contact], and each entry of [jumps]."""

from __future__ import annotations

from sirwave.model.expression import Expr, parse
from sirwave.scenario.mistakes import Place
from sirwave.scenario.schema import KernelTable, Spec
from sirwave.scenario.values import expression
from sirwave.terms.dispersal import KERNELS, kernel_definition


def kernel_tables(spec: Spec) -> dict[Place, KernelTable]:
    contact: dict[Place, KernelTable] = {}
    if spec.contact and spec.contact.commuters is None:
        contact["contact",] = spec.contact
    return contact | {("jumps", name): table for name, table in spec.jumps.items()}


def formula(table: KernelTable) -> Expr:
    return parse(KERNELS.get(table.kernel, table.kernel))


def numbers(table: KernelTable) -> dict[str, float | str]:
    """Return the scale, the shape and the rate, as far as the table gives them."""
    return table.model_dump(include={"scale", "shape", "rate"}, exclude_none=True)


def kernel_definitions(spec: Spec) -> dict[str, Expr]:
    """Return the coefficients under their keys, such as "contact.scale" and "jumps.I.kernel"."""
    found: dict[str, Expr] = {}
    for place, table in kernel_tables(spec).items():
        key, given = ".".join(map(str, place)), numbers(table)
        found |= {f"{key}.{word}": expression(value) for word, value in given.items()}
        found[f"{key}.kernel"] = kernel_definition(key, formula(table), [*given.keys() - {"rate"}])
    return found
