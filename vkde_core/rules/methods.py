"""The plan behind each `method`. A new method needs a line here and one in `options.METHODS`."""

from collections.abc import Callable

from vkde_core.options import Options
from vkde_core.prepare.layout import Layout
from vkde_core.rules import axiomatic, ensemble, exact, fixed, parzen, power
from vkde_core.rules.base import Plan

PLANS: dict[str, Callable[[Options, Layout], Plan]] = {
    "axiomatic": axiomatic.plan,
    "ensemble": ensemble.plan,
    "axiomatic_exact": exact.plan,
    "power": power.plan,
    "parzen": parzen.plan,
    "fixed": fixed.plan,
}
