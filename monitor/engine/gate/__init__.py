"""What every reading passes before any stage sees it: admission, fixed limits, silence and validation."""

from monitor.engine.gate._gate import Gate
from monitor.engine.gate._validation import Validation
from monitor.engine.gate._wording import FALLBACKS, LEFT_OUT, fault_finding, left_out_finding

__all__ = ["FALLBACKS", "LEFT_OUT", "Gate", "Validation", "fault_finding", "left_out_finding"]
