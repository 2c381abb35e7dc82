"""Proposals for new limits, to compare with those in force and to approve or reject."""

import time
from typing import TypedDict, cast

from fastapi import HTTPException

from monitor.alarms import Notice
from monitor.durations import format_time
from monitor.engine.summary import LimitsSummary
from monitor.recalibration import Proposal, approval
from monitor.recalibration._proposal import Score
from monitor.web.api._plant import Plant, TheCaller, ThePlant
from monitor.web.api._routes import Body, Limit, Name, Offset, Page, Reason, Routes, Words

routes = Routes("proposals")


class Backtest(TypedDict):
    current: Score | None
    proposed: Score


class ProposalRecord(TypedDict):
    """With `objections`, the schedule holds it back, and only a person can approve it."""

    sensor: str
    mode: str
    time: str
    replaces: int
    start: str
    end: str
    readings: int
    left_out: int
    objections: list[str]
    current: LimitsSummary | None
    proposed: LimitsSummary
    backtest: Backtest


class Verdict(Body):
    """`time` is the proposal's own, so that a newer one is never decided unseen."""

    sensor: Name
    mode: Name = ""
    time: Name
    reason: Reason


class Approval(Verdict):
    as_reference: bool = False


@routes.get("/proposals")
def list_proposals(
    plant: ThePlant, words: Words, offset: Offset = 0, limit: Limit = 20
) -> Page[ProposalRecord]:
    """The open ones, by sensor."""
    found = plant.records.proposal_page(Proposal, words, offset, limit)
    return Page([cast(ProposalRecord, one.summary()) for one in found], plant.records.count_proposals(words))


@routes.post("/proposals/approve")
def approve(plant: ThePlant, caller: TheCaller, body: Approval) -> None:
    """Put it in force. With `as_reference`, later recalibrations are held against it."""
    with plant.engine() as engine:
        proposal, now = _open(plant, body), time.time_ns()
        new = approval(engine, proposal, now, caller.name, body.reason, as_reference=body.as_reference)
        plant.service.core.submit([new])


@routes.post("/proposals/reject")
def reject(plant: ThePlant, caller: TheCaller, body: Verdict) -> None:
    """The limits in force stay."""
    proposal, folder = _open(plant, body), plant.service.folder
    notice = Notice(
        time.time_ns(), "limits", body.sensor, f"A proposal was rejected: {body.reason}", caller.name
    )
    with folder.database.write() as sql:
        folder.outbox.add(sql, [], [notice])
    plant.records.withdraw(proposal.sensor, proposal.mode)


def _open(plant: Plant, verdict: Verdict) -> Proposal:
    proposals: list[Proposal] = plant.records.proposals(Proposal, verdict.sensor)
    for proposal in proposals:
        if proposal.mode == verdict.mode:
            if format_time(proposal.time) != verdict.time:
                raise HTTPException(409, "A newer proposal has replaced this one. Look at that first.")
            return proposal
    raise HTTPException(404, f'No proposal is open for "{verdict.sensor}".')
