"""How much a message may hold, and a decoder keep."""

from monitor.ingest.payloads._decoded import Rejected, excerpt

MAX_BYTES = 2 * 1024 * 1024
MAX_DEPTH = 32
MAX_FIELDS = 50_000
MAX_NAME = 512
MAX_DEVICES = 50_000  # Sparkplug nodes and devices


def too_large(payload: bytes) -> Rejected:
    return Rejected("too-large", f"The payload has {len(payload):,} bytes; the limit is {MAX_BYTES:,}.")


def too_deep() -> Rejected:
    return Rejected("too-deep", f"The payload is nested more than {MAX_DEPTH} levels deep.")


def too_many_fields() -> Rejected:
    return Rejected("too-many-fields", f"The message has more than {MAX_FIELDS:,} fields. Send it in parts.")


def name_too_long(name: str) -> Rejected:
    return Rejected("name-too-long", f"The name {excerpt(name)} has more than {MAX_NAME} characters.")
