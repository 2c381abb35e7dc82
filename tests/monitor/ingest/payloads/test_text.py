import pytest

from monitor.ingest.payloads import Rejected, decode_text


@pytest.mark.parametrize(
    ("payload", "field", "state"),
    [
        (b"warming up\n", None, "warming up"),
        (b'"idle"', None, "idle"),
        (b"007", None, "007"),
        (b"3.0", None, "3"),
        (b"[A] rinse", None, "[A] rinse"),
        (b'{"value":3}', None, "3"),
        (b'{"value":true}', None, "true"),
        (b'{"job":{"recipe":"glaze"}}', "job.recipe", "glaze"),
        (b'{"job":[{"a.b":"glaze"}]}', "job/0/a.b", "glaze"),
    ],
)
def test_a_mode_is_read_as_text(payload, field, state):
    assert decode_text(payload, field) == state


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "names no state"),
        (b'{"value":null}', "names no state"),
        (b'{"state":"idle"}', 'no field "value"'),
        (b'{"value":', "not valid JSON"),
        (b"x" * 600, "more than 512"),
    ],
)
def test_a_message_with_no_mode_is_refused(payload, cause):
    with pytest.raises(Rejected, match=cause):
        decode_text(payload, None)
