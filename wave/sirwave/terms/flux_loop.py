"""The compiled loop of a movement made of fluxes. `FluxMovement.compiled` packs its data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from sirwave.compiler.assembly import WHOLE, Register
from sirwave.space.stencil import reach_of
from sirwave.terms.arithmetic import VECTORS, Arithmetic, FluxFormula
from sirwave.terms.row_loop import RowCode


class HasFormula(Protocol):
    def formula(self, arithmetic: Arithmetic, order: int, form: str) -> FluxFormula: ...


def flux_loop(movement: HasFormula, order: int, form: str) -> str:
    """The data are the numbers of rows and columns, five sheets, and the neighbours past the walls.

    The sheets hold 1 / volume, and the strength and the detail of the faces across x and across y.
    """
    row, flux, reach = RowCode(), movement.formula(VECTORS, order, form), reach_of(order)
    code, data, work, count = row.code, row.data, row.work, row.right - row.left
    rows, columns = ((data + n).load().cast("fptosi", WHOLE) for n in range(2))
    sheet, padded = (rows + 1) * (columns + 1), columns + 2 * reach
    volumes, neighbours = data + 2 + row.j * (columns + 1) + row.left, data + 2 + 5 * sheet
    own, target = (
        work + row.source + row.j * columns,
        work + row.target + row.j * columns + row.left,
    )
    # The scratch space holds the row with its ghosts, new fluxes, and those below the row.
    cells, fluxes, below = (row.scratch + n * padded for n in range(3))

    def put_fluxes(
        out: Register, around: Callable[..., list[Register]], faces: Register, n: Register
    ) -> None:
        for i, inside in code.cells(n):
            on_face = ((faces + each + i).vector(inside) for each in (0, sheet))
            (out + i).store(flux(around(i, inside), *on_face), inside)

    def add(after: Register, before: Register, keep: bool = False) -> None:
        for i, inside in code.cells(count):
            old, volume, new, last = (
                (p + i).vector(inside) for p in (target, volumes, after, before)
            )
            (target + i).store(old + row.length * volume * (new - last), inside)
            if keep:
                (before + i).store(new, inside)

    for i, inside in code.cells(count):
        (cells + reach + i).store((own + row.left + i).vector(inside), inside)
    for ghost in range(2 * reach):
        place = count * int(ghost >= reach) + ghost
        column, sign = ((neighbours + row.left + place + each).load() for each in (0, padded))
        (cells + place).store(sign * (own + column.cast("fptosi", WHOLE)).load())

    def beside(i: Register, inside: Register | None) -> list[Register]:
        return [(cells + n + i).vector(inside) for n in range(2 * reach)]

    put_fluxes(fluxes, beside, volumes + sheet, count + 1)
    add(fluxes + 1, fluxes)
    with code.when(rows > 1):
        # One loop serves both sides, so that a face's flux does not depend on where a band begins.
        with code.loop(1 - row.fresh, 2) as above:
            first = neighbours + 2 * padded + row.j + above
            lines = [
                (first + n).load().cast("fptosi", WHOLE) * columns + row.left
                for n in range(2 * reach)
            ]
            signs = [(first + rows + 2 * reach + n).load() for n in range(2 * reach)]

            def stacked(i: Register, inside: Register | None) -> list[Register]:
                values = ((work + row.source + line + i).vector(inside) for line in lines)
                return [sign * value for sign, value in zip(signs, values, strict=True)]

            faces = volumes + 3 * sheet + above * (columns + 1)
            put_fluxes(below - above * padded, stacked, faces, count)
        add(fluxes, below, keep=True)
    return code.finished()
