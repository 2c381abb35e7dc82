"""Errors that the user sees without a traceback."""


class InputError(Exception):
    """Bad input. The message names the cause and the fix; commands print it alone and exit with status 2."""


class SinkError(Exception):
    """A server cannot be reached or refuses, for now. The message names the cause, and no secret."""


class EngineError(Exception):
    """A fault in Linewatch itself, where there is no journal to recover from. The message says where."""
