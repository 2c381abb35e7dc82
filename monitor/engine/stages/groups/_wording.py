"""What groups found, in an operator's words."""

from detectors._arrays import Record
from monitor.alarms import Finding
from monitor.settings import GroupSettings

UNRELATED = "The sensors left their usual relations"


def redundancy_finding(settings: GroupSettings, trusted: int, disagree: bool, start: int) -> Finding:
    size = len(settings.sensors)
    count = f"{trusted} of {size} channels can be trusted, and {settings.least or size // 2 + 1} must be."
    cause = "The channels disagree, and nothing tells which is wrong. " if disagree else ""
    return Finding(cause + count, ("disagree" if disagree else "too-few",), start=start)


def multivariate_finding(names: tuple[str, ...], score: Record) -> Finding:
    """The sensors that contribute most are named."""
    most = tuple(names[channel] for channel in score["contributors"].tolist() if channel >= 0)
    shares = ", ".join(f"{name} ({share:.0%})" for name, share in zip(most, score["shares"], strict=False))
    chart, spoken = ("t2", "T²") if score["t2"] > score["mewma"] else ("mewma", "the multivariate EWMA")
    message = f"{UNRELATED}, seen by {spoken}. Most of it is in {shares}."
    return Finding(message, (chart,), value=float(score[chart]), start=int(score["time"]), contributors=most)
