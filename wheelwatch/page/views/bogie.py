"""Vehicle and bogie: the wheels from above, and one wheel's past and forecast. Alerts link here as /bogie?id=…."""

import altair as alt
import polars as pl
import streamlit as st

from kpi.wording import exact_size, size
from schemas.dimensions import DIMENSIONS, MEASUREMENTS, STAGES, measurement
from schemas.identity import BY_SERIAL, wheel_name
from schemas.reasons import reason_words
from schemas.table import Row
from wheelwatch.page import deciding, from_above, widgets
from wheelwatch.page.address import SUBJECTS
from wheelwatch.page.renewals import renewals_of_wheel
from wheelwatch.page.sawtooth import event_marks, limit_band, sawtooth, scrap_band
from wheelwatch.page.session import Session, actor, shown_units
from wheelwatch.page.views.alerts import alert_card
from wheelwatch.presentation.labels import BLUE, ORANGE
from wheelwatch.presentation.overview import gravest_first, short_name
from wheelwatch.presentation.wheel_marks import marked_wheels

MOST_ALERTS = 5


def show(session: Session) -> None:
    subject = _subject(session)
    newest = _newest(session, subject)
    wheels = _wheels_around(session, newest)
    candidates = wheels.filter(subject).sort("urgency")["wheel"].to_list() or [newest["wheel"]]
    wheel = st.query_params.get("wheel") or candidates[0]
    if (own := _records(session, wheel=wheel)).is_empty():
        own = _records(session, wheel=(wheel := candidates[0]))
    # A wheel that has moved on is still shown under the bogie that the link names.
    is_elsewhere = "id" in st.query_params and wheel not in wheels["wheel"]
    place = newest if is_elsewhere else own.row(-1, named=True)
    records = _records(session, bogie_key=place["bogie_key"])
    st.text(_title(place))
    if wheels.height:
        from_above.draw(wheels, wheel)
    along = _choose_wheel(session, pl.concat([records, own]), wheel)
    related = pl.col("bogie_key") == place["bogie_key"]
    if place["vehicle"]:
        related |= pl.col("vehicle") == place["vehicle"]
    alerts = session.snapshot.scan("alerts").filter(related).collect()
    dimension_charts(session, own, alerts.filter(bogie_key=place["bogie_key"]), along)
    current = gravest_first(alerts.filter(pl.col("state") != "resolved"))
    if current.height:
        st.markdown("##### Alerts")
        for alert in current.head(MOST_ALERTS).to_dicts():
            alert_card(session, alert, link=False)
    _cuts(session, wheel)
    listed_records(records)
    if place["vehicle"] and (by := actor(session.workspace)):
        deciding.retire_a_vehicle(session, place["vehicle"], by)


def _subject(session: Session) -> pl.Expr:
    """What the address names; else the bogie that most needs a look."""
    for key, column in SUBJECTS.items():
        if name := st.query_params.get(key):
            if session.snapshot.scan("records").filter(fleet=session.fleet, **{column: name}).head(1).collect().height:
                return pl.col(column) == name
            st.warning("What this link names has no accepted record here. It may be in quarantine, under Data quality.")
    view = session.overview
    known = session.snapshot.scan("records", fleet=session.fleet).select("bogie_key").unique().collect()["bogie_key"]
    named = pl.concat([rows["bogie_key"] for rows in (view.actions.sort("priority"), view.alerts, view.bogies)])
    # An alert may be about a bogie whose every row is in quarantine.
    return pl.col("bogie_key") == pl.concat([named.filter(named.is_in(known.implode())), known.sort()])[0]


def _newest(session: Session, subject: pl.Expr) -> Row:
    rows = session.snapshot.scan("records").filter(subject, fleet=session.fleet).with_columns(name=short_name())
    newest = rows.collect().sort("date", "step", "wheel").row(-1, named=True)
    in_workshop = newest["bogie_key"].startswith(BY_SERIAL)  # since then it may have been fitted to a vehicle
    return _records(session, wheel=newest["wheel"]).row(-1, named=True) if in_workshop else newest


def _records(session: Session, **equal: str) -> pl.DataFrame:
    rows = session.snapshot.scan("records").filter(pl.lit(True), **equal).with_columns(name=short_name())
    return rows.sort("wheel", "step").collect()


def _wheels_around(session: Session, newest: Row) -> pl.DataFrame:
    """Those of the whole train if the address names one, else of the vehicle, else of the bogie."""
    of_train = newest["train"] and newest["train"] == st.query_params.get("train")
    column = "vehicle" if newest["vehicle"] else "bogie_key"
    names = pl.Series([newest[column]])
    if of_train:
        names = session.snapshot.scan("records").filter(train=newest["train"]).select(column).unique().collect()[column]
    elif newest["train"]:
        widgets.link(session, "bogie", "The whole train", train=newest["train"])
    wheels = marked_wheels(session.snapshot, pl.col(column).is_in(names.implode()), session.workspace.settings.alerts)
    if not of_train:
        return wheels
    in_train = (pl.col("train").sort_by("date").drop_nulls().last() == newest["train"]).over(column)
    return wheels.filter(in_train.fill_null(True))


def _title(place: Row) -> str:
    train = f", train {place['train']}" if place["train"] else ""
    if not place["bogie"]:
        return place["name"][:1].upper() + place["name"][1:] + train
    return f"Bogie {place['bogie']}" + f", last recorded on vehicle {place['vehicle']}" * bool(place["vehicle"]) + train


def _choose_wheel(session: Session, records: pl.DataFrame, wheel: str) -> str:
    """Any wheel that the bogie has had. Returns the column that the charts run along."""
    named = records.select("wheel", name=wheel_name() + pl.format(" ({})", "wheelset").fill_null(""))
    has_odometer = records["odometer_km"].is_not_null().any()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        widgets.in_address("Wheel", "wheel", dict(named.unique("wheel", keep="last").sort("name").rows()), wheel)
        along = st.radio("Along", ["Date", "Distance"], horizontal=True, disabled=not has_odometer)
        widgets.link(session, "wheelset", "Its wheelset: history, new sizes and corrections", wheel=wheel)
    return "odometer_km" if along == "Distance" and has_odometer else "date"


def dimension_charts(session: Session, records: pl.DataFrame, alerts: pl.DataFrame, along: str) -> None:
    """Each that is measured, against the limit that the wheel heads for. The nearest to its limit comes first."""
    wheel = records["wheel"][0]
    condition = session.rows("condition", wheel=wheel)
    nearest = condition.sort(pl.col("status") != "out of limits", "limit_date_p50", "dimension", nulls_last=True)
    nearest_limit = {row["dimension"]: row for row in nearest.to_dicts()}
    measured = [name for name in {**nearest_limit, **DIMENSIONS} if _is_measured(records, name)]
    for at, name in enumerate(measured):
        if at % 2 == 0:
            places = st.columns(min(len(measured), 2))
        words, row = DIMENSIONS[name].words, nearest_limit.get(name)
        with places[at % 2]:
            st.markdown(f"##### {words[:1].upper() + words[1:] if name != 'qr' else words}")
            if name == "diameter":
                _diameter(session, records, alerts, row, along)
            else:
                limit = ("Limit", row["limit_mm"]) if row and row["limit_mm"] is not None else None
                layers = limit_band(row, along) if row else []
                widgets.chart(sawtooth(records, name, words.capitalize(), along, limit, layers), 300)
                widgets.caption(
                    _in_words(row) if row else "It has no estimate: it is out of service, or no run has seen it."
                )
    renewals_of_wheel(session, wheel)
    if "flange_thickness" not in measured:
        st.info("The records have no flange thickness. Add it to the exports to see it here.")


def _diameter(
    session: Session, records: pl.DataFrame, alerts: pl.DataFrame, nearest_limit: Row | None, along: str
) -> None:
    # A wheel of another size than its fleet's has no scrap diameter.
    scrap = nearest_limit["limit_mm"] if nearest_limit else session.fleet_settings.scrap_diameter_mm
    forecast = next(iter(session.rows("forecasts", wheel=records["wheel"][0]).to_dicts()), None)
    band = scrap_band(forecast, scrap, along) if forecast and scrap else []
    unturned = limit_band(nearest_limit, along) if nearest_limit and not band else []
    layers = [*band, *unturned, *event_marks(records, alerts, along)]
    widgets.chart(sawtooth(records, "diameter", "Diameter", along, ("Scrap", scrap) if scrap else None, layers), 300)
    if band and forecast:
        outlook = (
            f"The shaded wedge is a forecast: scrap around {forecast['scrap_date_p50']}, and nine times in ten "
            f"between {forecast['scrap_date_p05']} and {forecast['scrap_date_p95']}."
        )
    elif not session.fleet_settings.scrap_diameter_mm:
        outlook = "Set scrap_diameter_mm in wheelwatch.toml to see the scrap line and a forecast."
    else:
        outlook = (
            "Its scrapping has no forecast: the wheel is out of service or of another size, or Reliability says why."
        )
    opening = "" if not nearest_limit else _size(nearest_limit) if band else f"{_in_words(nearest_limit)} "
    widgets.caption(f"{opening}Each drop is a turning. {outlook}")


def _is_measured(records: pl.DataFrame, dimension: str) -> bool:
    return any(records[measurement(dimension, stage)].is_not_null().any() for stage in STAGES)


def _size(condition: Row) -> str:
    estimate, limit, status = condition["estimate_mm"], condition["limit_mm"], condition["status"].capitalize()
    if estimate is None:
        return f"{status}. "
    against = "" if limit is None else f", limit {exact_size(limit)}"
    return f"About {size(estimate, limit, decimals=1)} by all its readings{against}. {status}. "


def _in_words(condition: Row) -> str:
    early, likely, late = (condition[f"limit_date_{share}"] for share in ("p05", "p50", "p95"))
    if not likely:
        return _size(condition) + (condition["note"] or "") * (condition["status"] != "no limit")
    return (
        f"{_size(condition)}Unturned, it is at its limit around {likely}, and nine times in ten between {early} and "
        f"{late or 'much later'}."
    )


def listed_records(records: pl.DataFrame) -> None:
    st.markdown("##### Records")
    shown = ["date", "month_only", "vehicle", "wheelset", "axle", "side", "event", "odometer_km", "reason"]
    shown += [*MEASUREMENTS, "source_file", "source_sheet", "source_row"]
    listed = records.sort("date", "axle", "side", descending=[True, False, False])
    widgets.table(
        listed.with_columns(reason=pl.when(pl.col("reason").is_not_null()).then(reason_words())).select(shown),
        "records",
    )


def _cuts(session: Session, wheel: str) -> None:
    turnings = session.snapshot.scan("wear").filter(wheel=wheel).sort("step").collect()
    if turnings.is_empty():
        return
    st.markdown("##### Cut against natural wear")
    day = pl.col("date").cast(pl.String).str.head(pl.when("month_only").then(7).otherwise(10))
    lost = widgets.titled("Diameter lost (mm)")
    parts = shown_units().table(turnings).select(day=day, **{"Cut": "cut_mm", "Natural wear": "natural_wear_mm"})
    bars = (
        alt.Chart(parts.unpivot(index="day").drop_nulls())
        .mark_bar()
        .encode(
            alt.X("day:O", title="Turning").axis(labelAngle=-45),
            alt.Y("value:Q", title=lost),
            widgets.encoded({"Cut": BLUE, "Natural wear": ORANGE}, "variable"),
            alt.Order("variable:N"),
            tooltip=[alt.Tooltip("variable", title="Kind"), alt.Tooltip("value", title=lost, format=".3~f")],
        )
    )
    widgets.chart(bars, 260)
