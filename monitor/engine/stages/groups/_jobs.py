"""From a group's baseline to its model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from detectors.baseline._plan import LEAST_UNSTATED, UNSTATED
from detectors.fuzzy._agreement import learn_agreement
from detectors.multivariate._learn import learn_relations
from monitor.engine.inputs import GroupLearned
from monitor.engine.stages.charts import plan_for
from monitor.settings import GroupSettings


@dataclass(frozen=True)
class FitGroup:
    name: str
    mode: str
    epoch: int
    settings: GroupSettings
    readings: np.ndarray
    deadline: float = 600.0

    def run(self, now: int) -> GroupLearned:
        settings, unit = self.settings, (now, self.name, self.mode, self.epoch)
        channels, times, values = (self.readings[name].copy() for name in ("channel", "time", "value"))
        try:
            if settings.kind == "redundant":
                return GroupLearned(
                    *unit, agreement=learn_agreement(channels, times, values, settings.voting())
                )
            plan = plan_for(settings.of_value())
            learn = partial(learn_relations, channels, times, values, settings.sensors)
            relations = learn(plan.false_alarm_every, plan.budget_unit)
            if plan.false_alarm_every == UNSTATED and relations.budget < LEAST_UNSTATED:
                relations = learn(LEAST_UNSTATED, "readings")
            return GroupLearned(*unit, relations=relations)
        except Exception as error:  # one odd baseline must not stop the other sensors
            return self.failed(now, str(error))

    def failed(self, now: int, problem: str) -> GroupLearned:
        return GroupLearned(now, self.name, self.mode, self.epoch, problem=problem)
