"""Errors that the user can mend."""


class InputError(Exception):
    """Bad input. The message names the cause and the fix; commands print it alone and exit with status 2."""
