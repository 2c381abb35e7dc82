"""Linewatch's numerics: control charts, baselines and chart design. No input or output happens here."""

__all__: list[str] = []
