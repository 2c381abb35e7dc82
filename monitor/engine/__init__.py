"""The engine: inputs and a state in, readings to store and alarm transitions out.

It touches no socket, file, clock or unseeded random number, and its results do not depend on how the
stream was cut into batches. So the live service, replay and recovery from a crash are one code path.
"""

from monitor.engine._batch import FAR_AHEAD
from monitor.engine._engine import Engine, mode_key
from monitor.engine._fault_search import FaultSearch
from monitor.engine._sensors import settings_text
from monitor.engine._warm_up import optional_kernels, warm_up
from monitor.engine.stages.charts import FitLimits, checks_for, plan_for
from monitor.engine.stages.groups import FitGroup

__all__ = [
    "FAR_AHEAD",
    "Engine",
    "FaultSearch",
    "FitGroup",
    "FitLimits",
    "checks_for",
    "mode_key",
    "optional_kernels",
    "plan_for",
    "settings_text",
    "warm_up",
]
