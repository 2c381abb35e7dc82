"""What `discover` has to say of what it heard, besides the sensors."""

import re

from monitor.durations import format_duration
from monitor.ingest.discovery._survey import HeardTopic, Survey
from monitor.listing import first_few

_NAMED = 3
_QUALITY = re.compile(r"/(q|qc|quality)$", re.I)


def remark_on(topic: HeardTopic) -> str | None:
    remarks = [*topic.causes, *topic.warnings]
    if coded := next((name for name in topic.sensors if _QUALITY.search(name)), None):
        remarks.append(
            f"{coded} is watched. If it is the others' quality, set quality_path and good_quality."
        )
    if topic.refusal and not topic.states:
        remarks.append(topic.refusal.detail)
    elif topic.wrong_clock:
        remarks.append("Its device gives unreadable or impossible times, so the time of arrival stands in.")
    elif topic.clock_lead is not None and abs(topic.clock_lead) > 300:
        side = "ahead" if topic.clock_lead > 0 else "behind"
        remarks.append(f"Its device's clock is {format_duration(abs(topic.clock_lead))} {side}.")
    return " ".join(remarks) or None


def passed_over(survey: Survey) -> dict[str, str]:
    """Why each field that is no sensor is none. Topics of states are listed apart."""
    return {
        name: remark.text
        for _, topic in sorted(survey.topics.items())
        for name, remark in sorted(topic.passed.items())
        if name not in survey.sensors and not (topic.states and name == topic.name)
    }


def at_qos_0(survey: Survey) -> list[str]:
    """Of the topics that are worth watching."""
    return sorted(name for name, one in survey.topics.items() if one.at_qos_0 and (one.format or one.states))


def qos_warning(survey: Survey) -> str | None:
    if not (topics := at_qos_0(survey)):
        return None
    return (
        f"Published at QoS 0: {first_few(topics, _NAMED)}. "
        "What is sent while Linewatch is away is lost, "
        "unless the broker queues it. Publish at QoS 1, or set `queue_qos0_messages true` in Mosquitto."
    )
