"""From a process and its costs to the cheapest policy."""

from dataclasses import dataclass

from detectors.inspection import Costs, Process, solve
from monitor.engine.inputs import PolicySolved


@dataclass(frozen=True)
class SolvePolicy:
    sensor: str
    process: Process
    costs: Costs
    deadline: float = 600.0

    def run(self, now: int) -> PolicySolved:
        try:
            return PolicySolved(now, self.sensor, self.process, self.costs, solve(self.process, self.costs))
        except Exception as error:  # one odd process must not stop the other sensors
            return self.failed(now, str(error))

    def failed(self, now: int, problem: str) -> PolicySolved:
        return PolicySolved(now, self.sensor, self.process, self.costs, None, problem)
