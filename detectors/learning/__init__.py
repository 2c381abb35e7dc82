"""Sensors that go on learning: expect, then chart what is left, within limits that history corrects."""

__all__: list[str] = []
