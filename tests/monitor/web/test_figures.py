from hypothesis import given
from hypothesis import strategies as st

from monitor.alarms import AlarmBook, AlarmEvent, Finding
from monitor.alarms.figures import alarm_figures

SECOND, DAY = 10**9, 86_400


def ring(book, sensor, second, priority="medium", clear=True):
    book.report(sensor, "limit", priority, Finding("High."), second * SECOND, second * SECOND)
    alarm = book.active(sensor, "limit")
    if clear:
        book.clear(sensor, "limit", second * SECOND)
    return alarm.id


def figures(book, start, end):
    events = [event for event in book.events if isinstance(event, AlarmEvent)]
    return alarm_figures(events, book, start * SECOND, end * SECOND)


def test_a_worked_example():
    book = AlarmBook()
    ring(book, "old", -DAY, clear=False)
    for second in (10, 40, 70):
        ring(book, "chatters", second)
    for second in (100, 131, 162, 700):
        last = ring(book, "slower", second, "low")
    book.acknowledge(last, 730 * SECOND, "me", None)
    shelved = ring(book, "shelved", 800, "high", clear=False)
    book.shelve(shelved, 1000 * SECOND, 810 * SECOND, "me", "why")
    book.clear("shelved", "limit", 820 * SECOND)
    again = ring(book, "shelved", 900, "high", clear=False)
    book.expire(1000 * SECOND)
    book.acknowledge(again, 1010 * SECOND, "me", None)

    found = figures(book, 0, 2400)
    assert (found.alarms, found.hidden, found.per_10_minutes, found.periods) == (8, 1, 2.0, [6, 2, 0, 0])
    assert found.priorities == {"low": 4, "medium": 3, "high": 1}
    assert [(one.sensor, one.alarms) for one in found.worst] == [
        ("slower", 4),
        ("chatters", 3),
        ("shelved", 1),
    ]
    assert [one.sensor for one in found.chattering] == ["chatters"]
    assert [(one.sensor, one.seconds) for one in found.standing] == [("old", DAY + 2400)]
    assert (found.time_to_acknowledge.median, found.time_to_acknowledge.longest) == (20, 30)


def test_a_quiet_plant():
    found = figures(AlarmBook(), 0, 1)
    assert (found.alarms, found.periods, found.flood_share, found.time_to_acknowledge) == (0, [0], 0, None)


@given(st.lists(st.tuples(st.integers(0, 2900), st.integers(1, 12), st.integers(0, 9)), max_size=8))
def test_time_in_flood_matches_counting_second_by_second(bursts):
    seconds = sorted(start + step * place for start, size, step in bursts for place in range(size))
    book, flooded, total = AlarmBook(), False, 0
    for number, second in enumerate(seconds):
        ring(book, f"s{number}", second)
    for now in range(3000):
        earlier = sum(now - 600 < second < now for second in seconds)
        flooded = (flooded and earlier >= 5) or earlier + seconds.count(now) > 10
        total += flooded
    assert figures(book, 0, 3000).flood_share == total / 3000
