"""`linewatch reliability system`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.reliability import _flags as flags
from monitor.cli.reliability._output import print_figures, print_findings, save_panels
from monitor.cli.reliability._stored import analyse
from monitor.cli.terminal import Json, print_json, say
from monitor.errors import InputError

_MOST_ROWS = 15


def system(
    file: Annotated[Path, typer.Argument(help="The system's parts and structure, in TOML.")],
    mission: Annotated[float | None, typer.Option(help="How long it must last. Overrides the file.")] = None,
    history: Annotated[
        Path | None, typer.Option(metavar="CONFIG", help="Take parts' figures from this service's events.")
    ] = None,
    confidence: flags.Confidence = 0.9,
    plot: flags.Plot = None,
    as_json: Json = False,
) -> None:
    """Work out a system's reliability and availability from its parts, and which part matters most."""
    from monitor.reliability import format_number
    from monitor.reliability.files import read_system
    from monitor.reliability.records import model_record
    from monitor.reliability.system import analyse_system

    flags.check_confidence(confidence)
    stored = analyse(history) if history else None
    model = read_system(file, stored.plant if stored else None)
    if model.joints and mission not in (None, model.mission):
        raise InputError("--mission: the file's joint probabilities hold for its own mission only.")
    notes = (*model.notes, *stored.notes, *stored.plant.warnings) if stored else model.notes
    result = analyse_system(
        model.system,
        mission=model.mission if mission is None else mission,
        parts_rest_while_down=model.parts_rest_while_down,
        unit=model.unit,
        common_causes=model.common_causes,
        joints=model.joints,
        confidence=confidence,
    )
    if plot:
        from monitor.reliability.plots import system_panels

        save_panels(plot, list(system_panels(model, result, confidence).values()))
    if as_json:
        print_json(model_record(result) | {"unit": model.unit, "notes": notes})
        return
    print_findings(result.findings, result.warnings, notes)
    print_figures(
        ("Failure of", "Criticality", "Birnbaum", "Structural"),
        (
            (row.label, row.criticality, row.birnbaum, row.structural)
            for row in result.importance[:_MOST_ROWS]
        ),
    )
    print_figures(
        ("Minimal cut", "Probability"),
        ((", ".join(cut.parts), cut.probability) for cut in result.cuts[:_MOST_ROWS]),
    )
    if len(result.importance) > _MOST_ROWS:
        say(f"--json lists all {len(result.importance):,}.")
    elif result.signature:
        say("", f"Signature, from the first failure on: {', '.join(map(format_number, result.signature))}")
