"""What all tables of the settings share."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict

from monitor.durations import parse_duration


class Table(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
    )


def _seconds(value: object) -> float:
    if isinstance(value, str):
        return parse_duration(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 3e9:
        raise ValueError(f'{value} is not a duration. Write e.g. "90s", "12h" or "30d".')
    return float(value)


Duration = Annotated[float, BeforeValidator(_seconds)]  # in seconds
