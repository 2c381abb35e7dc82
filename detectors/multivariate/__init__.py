"""A chart for related sensors, for the engine: `_learn` fits it and `_chart` steps a bank of them."""

__all__: list[str] = []
