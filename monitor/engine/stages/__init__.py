"""The ways in which sensors are watched."""

from monitor.engine._stage import Stage
from monitor.engine.stages.charts import Charts
from monitor.engine.stages.groups import Groups
from monitor.engine.stages.inspection import Inspections
from monitor.engine.stages.learning import Learning
from monitor.engine.stages.wear import Wear

STAGES: tuple[type[Stage], ...] = (
    Charts,
    Learning,
    Groups,
    Wear,
    Inspections,
)
