"""The dashboard of wearing parts and of inspections."""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models.dashboard import DynamicConfigValue
from panels import NEWEST, NOW, SENSOR, board, chart, listing

# A measurement may be weeks old and still decide what is due, so the lists take no time range.
_LATEST = f'FROM "state" WHERE {SENSOR} GROUP BY "sensor" {NEWEST} SLIMIT 500'
_EACH = f'FROM "state" WHERE {NOW} GROUP BY time($__interval), "sensor" fill(none) SLIMIT 20'
_FIRST = "Of the first 20 of the chosen sensors."


def upkeep() -> dashboard.Dashboard:
    return (
        board("upkeep", "wear and inspection")
        .time("now-30d", "now")
        .refresh("1m")
        .with_panel(
            listing(
                "Wearing parts",
                "The latest forecast. The slope and the remaining life, with its 90 % interval, are in hours"
                " or cycles. The chance is that of reaching the limit within the lead time.",
                'SELECT "wear_level" AS "level", "wear_limit" AS "limit", "wear_slope" AS "slope",'
                ' "remaining", "remaining_low" AS "at least", "remaining_high" AS "at most",'
                f' "wear_probability" * 100 AS "chance, %" {_LATEST}',
                by="chance, %",
            )
        )
        .with_panel(
            chart(
                "Level",
                f"The filtered level and its limit. {_FIRST}",
                f'SELECT last("wear_level") AS "level", last("wear_limit") AS "limit" {_EACH}',
                width=12,
                alias="$tag_sensor $col",
            )
        )
        .with_panel(
            chart(
                "Remaining life",
                f"In hours or cycles, as forecast at each time: the median and the 5 % point. {_FIRST}",
                f'SELECT last("remaining") AS "median", last("remaining_low") AS "at least" {_EACH}',
                width=12,
                alias="$tag_sensor $col",
            ).min(0)
        )
        .with_panel(
            listing(
                "Inspections due",
                "Of sensors that have been measured. With no due time, stop and look for the fault.",
                'SELECT "due_ms" AS "due", "due_samples" AS "samples",'
                f' "fault_probability" * 100 AS "chance of a fault, %" {_LATEST}',
                width=12,
                by="due",
                descending=False,
            ).override_by_name("due", [DynamicConfigValue("unit", "dateTimeAsIso")])
        )
        .with_panel(
            chart(
                "Chance of a fault",
                f"After each measurement. {_FIRST}",
                f'SELECT max("fault_probability") AS "chance" {_EACH}',
                width=12,
                alias="$tag_sensor $col",
            )
            .unit("percentunit")
            .min(0)
            .max(1)
        )
    )
