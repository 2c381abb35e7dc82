"""Putting a proposal, or an earlier version, in force."""

from monitor.engine import Engine, plan_for
from monitor.engine.inputs import NewLimits
from monitor.engine.summary import tracks
from monitor.errors import InputError
from monitor.recalibration._proposal import Proposal
from monitor.storage import DataFolder


def approval(
    engine: Engine, proposal: Proposal, now: int, by: str, why: str, *, as_reference: bool = False
) -> NewLimits:
    sensor = engine.sensors.find(proposal.sensor)
    track = tracks(engine, sensor).get(proposal.mode)
    plan = plan_for(engine.sensors.settings(sensor))
    if not track or (track.epoch, track.version, plan) != (
        proposal.epoch,
        proposal.replaces,
        proposal.limits.plan,
    ):
        raise InputError(
            f"{proposal.sensor}: its limits or settings changed since the proposal. Recalibrate again."
        )
    reference = as_reference or proposal.current is None
    return NewLimits(
        now,
        proposal.sensor,
        proposal.mode,
        track.epoch,
        proposal.limits,
        by,
        why,
        reference,
        proposal.sample,
        proposal.profile,
    )


def rollback(
    engine: Engine,
    folder: DataFolder,
    name: str,
    mode: str | None,
    to: int | None,
    now: int,
    by: str,
    why: str,
) -> NewLimits:
    """By default in the present mode, and to the version before the one in force."""
    sensor = engine.sensors.find(name)
    known = tracks(engine, sensor)
    track = next((one for one in known.values() if one.present), None) if mode is None else known.get(mode)
    if not track:
        raise InputError(f"{name} has no limits in {'its present mode' if mode is None else f'mode {mode}'}.")
    versions = {one.version: one for one in folder.records.versions(name) if one.mode == track.mode}
    to = track.version - bool(track.limits) if to is None else to
    if to not in versions:
        raise InputError(f"{name} has no version {to}. It has: {', '.join(map(str, versions)) or 'none'}.")
    if versions[to].limits.plan != plan_for(engine.sensors.settings(sensor)):
        raise InputError(
            f"Version {to} of {name} was made under other settings. Restore those settings instead."
        )
    # Going back past a reference brings the earlier one back too.
    reference = not track.limits or any(one.reference for one in versions.values() if one.version > to)
    sample, limits, profile = (
        folder.records.baseline(name, track.mode, to),
        versions[to].limits,
        versions[to].profile,
    )
    why = f"Back to version {to}. {why}".strip()
    return NewLimits(now, name, track.mode, track.epoch, limits, by, why, reference, sample, profile)
