"""New limits from stored history, held against the reference so that drift is never learned as normal."""

from monitor.recalibration._cases import Case, cases
from monitor.recalibration._decisions import approval, rollback
from monitor.recalibration._job import recalibrate
from monitor.recalibration._proposal import Proposal, Skipped, propose

__all__ = ["Case", "Proposal", "Skipped", "approval", "cases", "propose", "recalibrate", "rollback"]
