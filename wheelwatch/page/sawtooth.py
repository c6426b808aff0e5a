"""The saw-tooth: a wheel's size before and after each turning."""

import altair as alt
import polars as pl

from kpi.wording import exact_size
from schemas.table import Row
from schemas.tables.models import PERCENTILES
from wheelwatch.page.session import shown_units
from wheelwatch.page.widgets import Drawing, chart_of, titled
from wheelwatch.presentation.labels import BLUE, GREEN, GREY, ORANGE, RED

# Colour, shape, and pixels above the line: a renewal and a move often come together.
_MARKS = {
    "Renewal": (GREEN, "triangle-up", 0),
    "Moved to another vehicle": (GREY, "square", 16),
    "Alert": (RED, "diamond", 10),
}


def sawtooth(
    records: pl.DataFrame,
    dimension: str,
    title: str,
    along: str,
    limit: tuple[str, float] | None,
    layers: list[alt.Chart],
) -> Drawing:
    """`along` is `date` or `odometer_km`. The line breaks at a renewal and where a turning is missing."""
    units = shown_units()
    stretch = ((pl.col("life") != pl.col("life").shift()) | pl.col("after_gap")).fill_null(False).cum_sum()
    points = (
        units.table(records)
        .with_columns(stretch=stretch)
        .rename({f"{dimension}_before_mm": "before", f"{dimension}_after_mm": "after"})
        .unpivot(
            ["before", "after"],
            index=["date", "odometer_km", "step", "stretch", "event"],
            variable_name="stage",
            value_name="mm",
        )
        .drop_nulls(["mm", along])
        .with_columns(order=2 * pl.col("step") + (pl.col("stage") == "after"))
    )
    sizes = [*points["mm"], *([units.value(limit[1], "mm")] if limit else [])] or [0]
    line = (
        alt.Chart(points)
        .mark_line(color=BLUE, point=alt.OverlayMarkDef(color=BLUE, size=30))
        .encode(
            axis_along(along),
            alt.Y("mm:Q", title=titled(f"{title} (mm)")).scale(
                domain=[min(sizes), max(sizes)], zero=False, padding=22, nice=False
            ),
            detail="stretch:N",
            order="order:Q",
            tooltip=[
                "date:T",
                "event:N",
                "stage:N",
                _size_tip(title),
                alt.Tooltip("odometer_km:Q", title=titled("Odometer (km)"), format=",.0f"),
            ],
        )
    )
    if limit:
        words = titled(f"{limit[0]} {exact_size(limit[1])}")
        level = chart_of(pl.DataFrame({"mm": [limit[1]], "words": [words]})).encode(y="mm:Q")
        layers = [
            *layers,
            level.mark_rule(color=RED, strokeDash=[6, 4]),
            level.mark_text(color=RED, align="left", x=4, dy=-7).encode(text="words:N"),
        ]
    return alt.layer(line, *layers)


def _size_tip(title: str) -> alt.Tooltip:
    return alt.Tooltip("mm:Q", title=titled(f"{title} (mm)"), format=".4~f")


def axis_along(along: str) -> alt.X:
    if along == "date":
        return alt.X("date:T", title="Date").scale(padding=15, type="utc").axis(format="%Y-%m", tickCount=6)
    return alt.X("odometer_km:Q", title=titled("Odometer (km)")).scale(zero=False, padding=15)


def event_marks(records: pl.DataFrame, alerts: pl.DataFrame, along: str) -> list[alt.Chart]:
    """Renewals, moves and alerts, each in its own shape and colour, on the wheel's line."""
    at = records.select(
        "date",
        "odometer_km",
        "life",
        "vehicle",
        mm=pl.coalesce("diameter_before_mm", "diameter_after_mm").backward_fill().forward_fill(),
    )

    def changed(name: str) -> pl.Expr:
        return pl.col(name) != pl.col(name).shift()

    message = pl.col("message").map_elements(shown_units().text, pl.String)
    marks = pl.concat(
        [
            at.filter(changed("life")).with_columns(kind=pl.lit("Renewal"), words=pl.lit("New wheel")),
            at.filter(changed("vehicle")).with_columns(
                kind=pl.lit("Moved to another vehicle"), words=pl.format("To vehicle {}", "vehicle")
            ),
            at.join(alerts.select(date="event_date", kind=pl.lit("Alert"), words=message), on="date"),
        ]
    ).drop_nulls(along)
    colours, shapes, lifts = zip(*_MARKS.values(), strict=True)
    return [
        chart_of(marks.filter(kind=kind))
        .mark_point(filled=True, size=130, opacity=0.9, yOffset=-lift)
        .encode(
            axis_along(along),
            y="mm:Q",
            color=alt.Color("kind:N").scale(domain=list(_MARKS), range=colours),
            shape=alt.Shape("kind:N").scale(domain=list(_MARKS), range=shapes),
            tooltip=["date:T", alt.Tooltip("words:N", title="What")],
        )
        for kind, lift in zip(_MARKS, lifts, strict=True)
        if kind in marks["kind"]
    ]


def scrap_band(forecast: Row, scrap_mm: float, along: str) -> list[alt.Chart]:
    start, size = ("measured_on", "measured_diameter_mm") if along == "date" else ("last_odometer_km", "diameter_mm")
    ends = [forecast[f"scrap_{along}_{share}"] for share in PERCENTILES]
    return _wedge(along, forecast[start], forecast[size], ends, scrap_mm)


def limit_band(condition: Row, along: str) -> list[alt.Chart]:
    """The wheel's estimate, and the way from there to its limit. Both are known by date only."""
    if along != "date" or condition["estimate_mm"] is None:
        return []
    estimate = chart_of(pl.DataFrame({"date": [condition["last_date"]], "mm": [condition["estimate_mm"]]}))
    point = estimate.mark_point(color=ORANGE, shape="diamond", filled=True, size=110, opacity=1).encode(
        axis_along(along), y="mm:Q", tooltip=[_size_tip("By all its readings")]
    )
    ends = [condition[f"limit_date_{share}"] for share in PERCENTILES]
    return [*_wedge(along, condition["last_date"], condition["estimate_mm"], ends, condition["limit_mm"]), point]


def _wedge(along: str, start: object, start_mm: float | None, ends: list[object], limit_mm: float) -> list[alt.Chart]:
    """From the last record to the range in which the wheel reaches the limit, nine times in ten."""
    early, likely, late = ends
    if None in (start, early, likely, start_mm):
        return []
    late = late or likely  # too far off to say: the wedge then shows only how early it may be
    corners = pl.DataFrame(
        {
            "mm": [start_mm, limit_mm],
            "early": [start, early],
            along: [start, likely],
            "late": [start, late],
        }
    )
    if along != "date":
        corners = corners.with_columns(shown_units().value(pl.col("early", "late"), "km"))
    base = chart_of(corners).encode(y="mm:Q")
    kind = "T" if along == "date" else "Q"
    return [
        base.mark_area(color=ORANGE, opacity=0.3, orient="horizontal").encode(x=f"early:{kind}", x2=f"late:{kind}"),
        base.mark_line(color=ORANGE, strokeDash=[3, 3]).encode(axis_along(along)),
    ]
