"""The `columns` and `given` that every query takes."""

from collections.abc import Sequence
from typing import NamedTuple

from vkde_core import Estimate, InputError
from vkde_core.prepare.checks import shown
from vkde_core.queries.arguments import find_columns


class View(NamedTuple):
    """The density of `columns`, or of all that are not given, at the `given` values."""

    columns: tuple[str, ...] = ()
    given: tuple[tuple[str, float], ...] = ()

    @classmethod
    def parse(cls, columns: Sequence[str] | None, given: Sequence[str] | None) -> "View":
        return cls(tuple(columns or ()), tuple(map(_condition, given or ())))

    def of(self, estimate: Estimate) -> Estimate:
        fixed = [name for name, _ in self.given]
        find_columns(fixed, estimate.columns, "given")
        find_columns(self.columns, estimate.columns, "columns")
        for name in self.columns:
            if name in fixed:
                message = f"Column {shown(name)} is in both columns and given. Leave it out of one."
                raise InputError("repeated_column", message)
        estimate = estimate.conditional(dict(self.given))
        return estimate.marginal(self.columns) if self.columns else estimate


WHOLE = View()


def _condition(text: str) -> tuple[str, float]:
    name, colon, value = text.rpartition(":")
    try:
        return name, float(value if colon else "")
    except ValueError:
        message = (
            f"given: {shown(text)} is not of the form name:value with a number as the value, "
            "like x1:0.5. Give times as Unix seconds."
        )
        raise InputError("bad_argument", message) from None
