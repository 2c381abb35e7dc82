"""Run lengths of control charts, their delay under drift, and the designs that make it least."""

from detectors.design._charts import CusumChart, EwmaChart, Scheme, ShewhartChart
from detectors.design._scheme import design_scheme

__all__ = ["CusumChart", "EwmaChart", "Scheme", "ShewhartChart", "design_scheme"]
