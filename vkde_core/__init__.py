"""Variable kernel density estimation that needs no tuning.

The names below, and those of `vkde_core.theory`, are the public interface. The rest may change.
"""

from vkde_core.errors import InputError
from vkde_core.estimate import Estimate
from vkde_core.fit import fit
from vkde_core.mixture import Mixture
from vkde_core.report import Choice, Notice, Report

__all__ = ["Choice", "Estimate", "InputError", "Mixture", "Notice", "Report", "fit"]
