"""Run lengths of control charts, their delay under drift, and the designs that make it least.

Everything is in standard deviations of independent normal readings, and in numbers of readings.
"""

from detectors.design._charts import Chart, CusumChart, EwmaChart, Scheme, ShewhartChart
from detectors.design._optimiser import Design, design_chart
from detectors.design._run_length import RunLength, arl0, run_length
from detectors.design._scheme import design_scheme

__all__ = [
    "Chart",
    "CusumChart",
    "Design",
    "EwmaChart",
    "RunLength",
    "Scheme",
    "ShewhartChart",
    "arl0",
    "design_chart",
    "design_scheme",
    "run_length",
]
