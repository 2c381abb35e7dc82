"""When to measure next: `update` a belief at each inspection, then ask a policy or rule to `advise`."""

from detectors.inspection._belief import Belief, update
from detectors.inspection._fixed import FixedScheme, best_fixed, fixed_cost
from detectors.inspection._policy import Advice, Policy, RiskRule, simulate
from detectors.inspection._process import Costs, Process
from detectors.inspection._solve import solve

__all__ = [
    "Advice",
    "Belief",
    "Costs",
    "FixedScheme",
    "Policy",
    "Process",
    "RiskRule",
    "best_fixed",
    "fixed_cost",
    "simulate",
    "solve",
    "update",
]
