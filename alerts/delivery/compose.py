"""The words of a notification."""

import re
from dataclasses import dataclass, replace
from urllib.parse import urlencode

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.members import worst_wheel
from alerts.rules import RULES
from kpi.units import Units
from kpi.wording import counted
from schemas.table import Row
from schemas.tables.alerts import SEVERITIES, SYSTEM, Notices

MOST_LISTED = 15  # more than this at once, as on a first load of years of history, become one summary
MOST_NAMED = 30  # characters of a vehicle's name in a title
SHORT_ROOM = 400  # a channel with less, such as SMS, has none to spare for headings
_BREAK = "\u200b"  # a space of no width
# How each kind of notice is headed. Of several that wait about one alert, the first here speaks for all.
_LABELS = {
    "raised": "{severity}",
    "reopened": "open again",
    "worsened": "{severity}, worse",
    "reminder": "{severity}, not yet acknowledged",
    "resolved": "resolved",
}


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    severity: str
    notices: list[str]  # the outbox rows that it settles
    entries: int = 1  # how many of them it spells out
    html: str | None = None  # for mail, beside the body


def compose(notices: DataFrame[Notices], page: str, room: int, most: int = MOST_LISTED) -> list[Message]:
    """One message for all the alerts, or a few of at most `room` characters and `most` entries; then any summary."""
    is_summary = pl.col("kind") == "summary"
    summaries = [_periodic(row, page, room) for row in notices.filter(is_summary).to_dicts()]
    return _of_alerts(notices.filter(~is_summary), page, room, most) + summaries


def stand_in(message: Message, notices: DataFrame[Notices], page: str) -> Message:
    """For a message that is refused however short it is made: it holds none of the depot's text."""
    first, *others = notices.filter(pl.col("notice").is_in(message.notices)).to_dicts()
    what = "Summary" if first["kind"] == "summary" else f"[{message.severity}] {first['rule']}"
    more = f" and {len(others):,} more" if others else ""
    body = f"{what} {first['id']}{more}: the text was refused here. See {page}/alerts"
    return replace(message, title=message.title and "wheelwatch", body=body, entries=0)


def _periodic(summary: Row, page: str, room: int) -> Message:
    """As many whole lines as fit."""
    lines, end = [inert(line) for line in summary["message"].split("\n")], f"{page} {summary['id']}"
    title = f"wheelwatch: {summary['subject']}{' (simulated data)' * summary['simulated']}"
    if room < SHORT_ROOM:  # a title would be put before the text, and take its room
        title, lines = "", [line for line in lines if not line.startswith("- ")]
    for kept in range(len(lines), -1, -1):
        left_out = [f"... and {counted(len(lines) - kept, 'more line')}"] if kept < len(lines) else []
        if len(body := "\n".join([*lines[:kept], *left_out, end])) <= room:
            break
    return Message(title, body, "info", [summary["notice"]])


def _of_alerts(notices: pl.DataFrame, page: str, room: int, most: int) -> list[Message]:
    rank = pl.col("severity").replace_strict({name: -at for at, name in enumerate(SEVERITIES)})
    topic = pl.col("rule").replace_strict({name: int(rule.topic) for name, rule in RULES.items()})
    has_ended = (pl.col("state") == "resolved") & ~pl.col("active")
    rows = (
        notices.with_columns(
            is_unheard=has_ended & (pl.col("kind") == "raised"),
            kind=pl.when(has_ended).then(pl.lit("resolved")).otherwise("kind"),
        )
        .sort(pl.col("kind") == "resolved", rank, topic, -pl.col("event_date").cast(pl.Int32), "id", nulls_last=True)
        .to_dicts()
    )
    if room < SHORT_ROOM:
        return [_short(batch, page, room) for batch in ([rows] if len(rows) > MOST_LISTED else ([row] for row in rows))]
    if len(rows) > MOST_LISTED:
        return [_summary(rows, page, room, most)]
    batches: list[list[Row]] = []
    for row in rows:
        if not batches or len(batches[-1]) == most or len(_body([*batches[-1], row], page, room)) > room:
            batches.append([])
        batches[-1].append(row)
    return [_message(batch, _body(batch, page, room)) for batch in batches]


def one_for_each_alert(notices: DataFrame[Notices]) -> DataFrame[Notices]:
    """An entry tells of its alert as that now is, so one speaks for all the notices that wait about it."""
    precedence = pl.col("kind").replace_strict({kind: at for at, kind in enumerate(_LABELS)}, default=0)
    return Notices.of(notices.sort(precedence, "queued_at").unique("id", keep="first", maintain_order=True))


def start_of_backlog(notices: DataFrame[Notices]) -> DataFrame[Notices]:
    """The oldest runs' notices, as many as are listed in full. What an outage piled up must not become a summary."""
    queued = pl.col("queued_at")
    return Notices.of(notices.filter((queued.rank("max") <= MOST_LISTED) | (queued == queued.min())))


def in_units(notices: DataFrame[Notices], units: Units) -> DataFrame[Notices]:
    """Before they are composed, so that the room is measured on what is sent. A person's note stays as it is."""

    def shown(column: str) -> pl.Expr:
        return pl.col(column).map_elements(units.text, pl.String)

    note = pl.when(pl.col("changed_by") == SYSTEM).then(shown("note")).otherwise("note")
    return Notices.of(notices.with_columns(shown("message"), shown("finding"), note)) if units.is_imperial else notices


def inert(text: str) -> str:
    """Depot text that no chat will take for a mention, a link or markup. It reads the same."""
    text = re.sub(r"[\x00-\x1f\x7f\u2028\u2029\u202a-\u202e\u2066-\u2069]", " ", text)
    text = re.sub(r"(?<=[@<])(?=\S)|(?<=\])(?=\()|(?<=:)(?=//)", _BREAK, text)
    return re.sub(r"([*_~`])(?=\1)", rf"\1{_BREAK}", text)


def _message(rows: list[Row], body: str) -> Message:
    """Its title names the first of `rows`, which is the worst, and counts the others."""
    worst, *others = rows
    whose = next((f", {name} {inert(worst[name])[:MOST_NAMED]}" for name in ("vehicle", "bogie") if worst[name]), "")
    severity = "resolved" if worst["kind"] == "resolved" else worst["severity"]
    heading = f"{severity}: " if severity in ("critical", "resolved") else ""
    label = RULES[worst["rule"]].label
    title = f"wheelwatch: {heading}{label[:1].lower()}{label[1:]}{whose}"
    title += f", and {len(others):,} more" * bool(others) + " (simulated data)" * any(row["simulated"] for row in rows)
    return Message(title, body, severity, [row["notice"] for row in rows], len(rows))


def _body(rows: list[Row], page: str, room: int) -> str:
    return "\n\n".join(_entry(row, page, room) for row in rows)


def _entry(row: Row, page: str, room: int) -> str:
    """The id is in every entry, so that a message sent twice can be known for the same."""
    label = "raised, and since resolved" if row["is_unheard"] else _LABELS[row["kind"]].format(**row)
    head = f"[{label}] {row['rule']} {row['id']}"
    link = _link(row, page)
    text = inert(_words(row))
    space = max(room - len(head) - len(link) - 2, 20)
    return f"{head}\n{text if len(text) <= space else text[: space - 1] + '…'}\n{link}"


def _words(row: Row) -> str:
    if row["kind"] == "resolved":
        # Before format 3 no finding was stored. The advice never came in the first sentence.
        finding = row["finding"] or re.split(r"(?<=\.) ", row["message"])[0]
        return f"{row['note'] or ''} It was: {finding}".lstrip()
    has_news = row["kind"] in ("reopened", "worsened") and row["changed_by"] == SYSTEM and row["note"]
    return f"{row['note']} {row['message']}" if has_news else row["message"]


def _link(row: Row, page: str) -> str:
    view, subject = ("bogie", row["bogie_key"]) if row["bogie_key"] else ("alerts", row["id"])
    wheel = {"wheel": wheel_key} if row["bogie_key"] and (wheel_key := worst_wheel(row["told"])) else {}
    return f"{page}/{view}?{urlencode({'id': subject} | wheel)}"


def _short(rows: list[Row], page: str, room: int) -> Message:
    """The first finding comes first, and has all the room that its id leaves. A title would be put before it."""
    row = rows[0]
    label = "" if row["kind"] == "raised" else f"{_LABELS[row['kind']].format(**row).capitalize()}: "
    whose = (
        f"{row['vehicle'] or row['bogie']}. " if row["kind"] != "raised" and (row["vehicle"] or row["bogie"]) else ""
    )
    text = ("Simulated: " if row["simulated"] else "") + label + inert(whose + _words(row))
    end = f" {row['id']}" + (f" and {len(rows) - 1:,} more" if rows[1:] else "")
    if len(text + end) > room:  # three dots, as one "…" would more than halve what an SMS holds
        text = re.sub(r" \S{0,30}$", "", text[: room - len(end) - 3]).rstrip(".,;:") + "..."
    linked = f"{text}{end} {f'{page}/alerts' if rows[1:] else _link(row, page)}"
    return replace(_message(rows, linked if len(linked) <= room else text + end), title="", entries=1)


def _summary(rows: list[Row], page: str, room: int, most: int) -> Message:
    by_rule = (
        pl.Series("rule", [row["rule"] for row in rows]).value_counts().sort("count", "rule", descending=[True, False])
    )
    counts = ", ".join(f"{count:,} {rule}" for rule, count in by_rule.rows())
    opening = f"{len(rows):,} at once: {counts}."
    # The gravest of each rule, before the second of any.
    place = dict.fromkeys(by_rule["rule"], 0)
    ranked: list[tuple[bool, int, int, Row]] = []
    for row in rows:
        ranked.append((row["severity"] != "critical", place[row["rule"]], len(ranked), row))
        place[row["rule"]] += 1

    def body(entries: list[str]) -> str:
        ending = f"{len(rows) - len(entries):,} more are left out here. All are at {page}/alerts"
        return "\n\n".join([opening, *entries, ending])

    entries: list[str] = []
    for *_, row in sorted(ranked)[:most]:
        if len(body(longer := [*entries, _entry(row, page, room)])) <= room:
            entries = longer
    return replace(_message(rows, body(entries)), entries=len(entries))
