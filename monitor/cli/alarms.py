"""`linewatch status` and `linewatch alarms`: the console's work from a terminal, over the HTTP API."""

import os
import re
from collections.abc import Mapping
from typing import Annotated, Any
from urllib.parse import quote, urlencode, urlsplit

import msgspec
import typer

from monitor.cli.terminal import Json, print_json, print_table, say
from monitor.durations import format_duration
from monitor.errors import InputError, SinkError

app = typer.Typer(
    no_args_is_help=True,
    help="List, acknowledge and shelve a running service's alarms. A token is read from LINEWATCH_TOKEN.",
)

_LOCAL, _PAGE = "http://127.0.0.1:8080", 500
_Url = Annotated[str, typer.Option("--url", envvar="LINEWATCH_URL", metavar="URL", help="Of the console.")]
_Id = Annotated[str, typer.Argument(metavar="ID", help="As `linewatch alarms list` shows it.")]
_Sensor = Annotated[str, typer.Argument(metavar="SENSOR")]
_Search = Annotated[str, typer.Option(metavar="WORDS", help="Only sensors whose names hold these.")]
_Why = Annotated[str, typer.Option(help="For the audit trail.")]


def status(url: _Url = _LOCAL, as_json: Json = False) -> None:
    """Show how a running service is doing. Exits with 1 unless it is watching and every sink works."""
    found = _ask(url, "status")
    if as_json:
        print_json(found)
    else:
        say(f"Linewatch {found['version']}, started {_time(found['started'])} UTC.")
        say(
            f"NOT WATCHING: {found['problem']}"
            if found["problem"]
            else f"Sensors watched: {found['sensors']:,}."
        )
        for name in ("alarms", "readings", "rejected"):
            say(f"{name.capitalize()}: {_counts(found[name])}.")
        if flood := found["flood"]:
            say(f"FLOOD of {flood['count']:,} alarms. The first was on {flood['first']['sensor']}.")
        say()
        rows = ((one["name"], f"{one['backlog']:,}", one["problem"] or "working") for one in found["sinks"])
        print_table(("Sink", ">Waiting", "Health"), rows)
    if found["problem"] or any(sink["problem"] for sink in found["sinks"]):
        raise typer.Exit(1)


@app.command("list")
def list_(
    search: _Search = "",
    history: Annotated[bool, typer.Option("--history", help="Past alarms too, newest first.")] = False,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="Show at most so many.")] = 100,
    url: _Url = _LOCAL,
    as_json: Json = False,
) -> None:
    """List the standing alarms, worst first."""
    alarms, total = _alarms(url, "history" if history else "standing", search, limit)
    if as_json:
        print_json({"alarms": alarms, "total": total})
    elif not alarms:
        say("No alarms.")
    else:
        keys = ("priority", "state", "sensor", "kind", "message")
        rows = ((one["id"], _time(one["raised"]), *map(one.get, keys)) for one in alarms)
        print_table(("Id", "Raised (UTC)", "Priority", "State", "Sensor", "Kind", "Finding"), rows)
        if total > len(alarms):
            say(f"These are {len(alarms):,} of {total:,}. --limit shows more.")


@app.command()
def ack(
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...")] = None,
    every: Annotated[bool, typer.Option("--all", help="All that wait for it, or all of --search.")] = False,
    search: _Search = "",
    why: _Why = "",
    url: _Url = _LOCAL,
) -> None:
    """Acknowledge alarms."""
    if bool(ids) == every or (ids and search):
        raise InputError("Give either the alarms' ids, or --all with or without --search.")
    ids = ids or [alarm["id"] for alarm in _alarms(url, "unacknowledged", search, None)[0]]
    done, refused = 0, []
    for start in range(0, len(ids), 100):
        result = _ask(url, "alarms/acknowledge", body={"ids": ids[start : start + 100], "comment": why})
        done += len(result["acknowledged"])
        refused += result["refused"].values()
    say(f"Acknowledged {done:,} {'alarm' if done == 1 else 'alarms'}.")
    if refused:
        raise InputError("\n".join(refused))


@app.command()
def shelve(
    alarm: _Id,
    duration: Annotated[str, typer.Option("--for", metavar="8h", help="At most 30d.")],
    why: _Why,
    url: _Url = _LOCAL,
) -> None:
    """Hide an alarm, and its successors on the same sensor, for a while."""
    _ask(url, f"alarms/{quote(alarm, safe='')}/shelve", body={"duration": duration, "reason": why})
    say(f"Shelved for {duration}.")


@app.command()
def unshelve(alarm: _Id, url: _Url = _LOCAL) -> None:
    """Show a shelved alarm again."""
    _ask(url, f"alarms/{quote(alarm, safe='')}/unshelve", body={})
    say("Unshelved.")


@app.command()
def out_of_service(sensor: _Sensor, why: _Why, url: _Url = _LOCAL) -> None:
    """Pause a sensor's charts and hide its alarms."""
    _ask(url, "sensor/out-of-service", body={"sensor": sensor, "reason": why})
    say(f"{sensor} is out of service.")


@app.command()
def in_service(sensor: _Sensor, why: _Why = "", url: _Url = _LOCAL) -> None:
    """Watch a sensor again."""
    _ask(url, "sensor/in-service", body={"sensor": sensor, "comment": why})
    say(f"{sensor} is in service.")


@app.command()
def figures(
    last: Annotated[str, typer.Option(metavar="24h", help="The period.")] = "24h",
    url: _Url = _LOCAL,
    as_json: Json = False,
) -> None:
    """Show how the alarm system performs."""
    reply = _ask(url, "figures", {"last": last})
    if as_json:
        print_json(reply)
        return
    found = reply["figures"]
    say(f"Alarms since {_time(reply['start'])} UTC: {found['alarms']:,}, and {found['hidden']:,} hidden.")
    say(f"In 10 minutes: {found['per_10_minutes']:.2f} on average, and {max(found['periods']):,} at most.")
    say(f"Time in flood: {found['flood_share']:.1%}.")
    say(f"Chattering: {found['chattering_count']:,}. Standing for over a day: {found['standing_count']:,}.")
    if waits := found["time_to_acknowledge"]:
        say(f"Median time to acknowledge: {format_duration(waits['median'])}.")
    if found["worst"]:
        say()
        print_table(("Worst sensors", ">Alarms"), ((one["sensor"], one["alarms"]) for one in found["worst"]))


def _alarms(url: str, view: str, search: str, most: int | None) -> tuple[list[Any], int]:
    alarms: list[Any] = []
    while True:
        limit = min(_PAGE, most - len(alarms)) if most else _PAGE
        page = _ask(url, "alarms", {"view": view, "search": search, "offset": len(alarms), "limit": limit})
        alarms += page["items"]
        if not page["items"] or len(alarms) in (most, page["total"]):
            return alarms, page["total"]


def _ask(url: str, path: str, query: Mapping[str, object] = {}, body: object = None) -> Any:
    """No proxy is used and no redirect followed, so the token goes to this address alone."""
    import urllib3

    try:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.username or parts.port == 0:
            raise ValueError
    except ValueError:
        raise InputError(f"--url: write the console's address with no password, e.g. {_LOCAL}.") from None
    token = os.environ.get("LINEWATCH_TOKEN", "").strip()
    if not re.fullmatch("[!-~]*", token):
        raise InputError("LINEWATCH_TOKEN: a token holds only ASCII characters, and no space.")
    try:
        reply = urllib3.request(
            "GET" if body is None else "POST",
            f"{url.rstrip('/')}/api/v1/{path}?{urlencode(query, errors='replace')}",
            body=None if body is None else msgspec.json.encode(body),
            headers={
                "Content-Type": "application/json",
                **({"Authorization": f"Bearer {token}"} if token else {}),
            },
            retries=False,
            timeout=120,
        )
        found = None if reply.status == 204 else msgspec.json.decode(reply.data, type=dict)
    except UnicodeEncodeError:
        raise InputError("The text is not valid Unicode. Check the terminal's encoding.") from None
    except urllib3.exceptions.HTTPError as error:
        cause = getattr(error.__cause__, "strerror", None) or str(error)
        raise SinkError(
            f"{url}: no answer: {cause}. Start Linewatch, or give its address with --url."
        ) from None
    except msgspec.DecodeError:
        raise SinkError(f"{url}: answers with status {reply.status}, and not as Linewatch does.") from None
    if reply.status >= 300:
        cause = str((found or {}).get("error", f"{url}: answers with status {reply.status}."))
        if reply.status == 401 and not token:
            cause = "This Linewatch needs a token. Set LINEWATCH_TOKEN."
        raise (InputError if reply.status < 500 else SinkError)(cause)
    return found


def _time(time: str) -> str:
    return time[:19].replace("T", " ")


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "none"
