"""The Linewatch service. Its public surface is its commands, settings, topics and routes, not its modules."""

__all__: list[str] = []
