"""A chart for related sensors, reached through the service and `linewatch replay --multivariate`."""

__all__: list[str] = []
