"""Checks that look across the fleet, on sightings: one row per bogie, place and day.

A sighting has `bogie_key`, `vehicle`, `bogie`, `bogie_position`, `date`, `month_only`, `odometer_km`,
`turned` (how many wheels), `smallest_mm`, `diameter_after_mm` and `fingerprint` (of its diameters).
"""

from collections.abc import Callable

import polars as pl
from rapidfuzz.distance import OSA

from schemas.checks.findings import figure
from schemas.columns import date_text
from schemas.identity import bogie_name, fleet_setting, with_fleet
from schemas.settings import Settings

VISIT_FINDING_SCHEMA = pl.Schema(
    {
        "bogie_key": pl.String(),
        "vehicle": pl.String(),
        "bogie_position": pl.Int32(),
        "date": pl.Date(),
        "rule": pl.String(),
        "message": pl.String(),
        "only_below_mm": pl.Float64(),  # the finding is only about the visit's wheels smaller than this
        "unlisted_bogie_key": pl.String(),  # a bogie whose wheels may have been turned here, unlisted
        "diameter_after_mm": pl.Float64(),
    }
)

VISIT_DAYS = 2  # axles turned this many days apart, or fewer, belong to one visit
MANY_BOGIES, WITHIN_DAYS = 5, 3 * 365  # as found in the Malmbanan work orders (Lin 2014)
FEWEST_COPIED_WHEELS = 4  # fewer diameters can agree by chance
RADIUS_SHARE = (0.44, 0.56)  # of the usual diameter: a half, give or take a wheel's whole wear
USUAL_SHARE = 0.75  # of a bogie's visits must be complete before an incomplete one is odd

_PLACE = ["vehicle", "bogie_position"]


def check_fleet(sightings: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """The findings of every fleet-wide check that is switched on."""
    in_time = with_fleet(sightings, settings).sort("date", "odometer_km", "bogie_key", *_PLACE).lazy()
    found = [
        check(in_time, settings).with_columns(rule=pl.lit(rule))
        for rule, check in _CHECKS.items()
        if settings.severity(rule) != "off"
    ]
    kept = pl.selectors.by_name(VISIT_FINDING_SCHEMA.names(), require_all=False)
    everything = pl.concat(
        [pl.LazyFrame(schema=VISIT_FINDING_SCHEMA), *(f.select(kept) for f in found)], how="diagonal"
    )
    key = ["bogie_key", *_PLACE, "date", "rule"]
    return everything.collect().sort("message", "diameter_after_mm").unique(key, keep="first")


def _radius_for_diameter(sightings: pl.LazyFrame, settings: Settings) -> pl.LazyFrame:
    """For fleets with no diameter in the settings. A vehicle that is always small is simply small."""
    size = pl.coalesce("diameter_after_mm", "smallest_mm")
    usual = (
        pl.when(pl.len().over("vehicle") >= 3)
        .then(size.quantile(0.75, "higher").over("vehicle"))
        .when(pl.col("turned") > 1)
        .then(size.max().over("vehicle"))
        .otherwise(size.median().over("fleet"))
    )
    unset = fleet_setting(settings, "new_diameter_mm").is_null()
    return (
        sightings.with_columns(
            usual=pl.when(pl.col("vehicle").is_null()).then(size.max().over("bogie_key")).otherwise(usual)
        )
        .filter(unset & (pl.col("smallest_mm") / pl.col("usual")).is_between(*RADIUS_SHARE))
        .with_columns(
            only_below_mm=(pl.col("usual") * RADIUS_SHARE[1]).round_sig_figs(2),
            message=pl.format(
                "the diameter is about half the usual {} mm. Is it the radius?",
                figure(pl.col("usual").round_sig_figs(2)),
            ),
        )
    )


def _bogie_in_two_places(sightings: pl.LazyFrame, settings: Settings) -> pl.LazyFrame:
    placed = sightings.filter(pl.col("bogie").is_not_null() & pl.col("vehicle").is_not_null())
    day = ["bogie", "date", pl.when("month_only").then("odometer_km").alias("reading")]
    crowded = placed.filter(pl.len().over(day) > 1)
    positions = pl.col("bogie_position").drop_nulls().n_unique().over(day)
    place = pl.concat_str(pl.lit("vehicle "), "vehicle", pl.format(" position {}", "bogie_position"), ignore_nulls=True)
    return crowded.filter((pl.col("vehicle").n_unique().over(day) > 1) | (positions > 1)).with_columns(
        message=pl.format(
            "bogie {} is on {} on {}. Check the vehicle and bogie numbers.",
            "bogie",
            place.unique().sort().str.join(" and ").over(day),
            date_text(),
        )
    )


def _placed(sightings: pl.LazyFrame) -> pl.LazyFrame:
    return sightings.drop_nulls(["bogie", *_PLACE])


def _two_bogies_in_one_place(sightings: pl.LazyFrame, settings: Settings) -> pl.LazyFrame:
    # Within a month, or on the day of an installation, one bogie may rightly follow another.
    day = [*_PLACE, "date"]
    crowded = _placed(sightings).filter(~pl.col("month_only") & (pl.col("turned") > 0)).filter(pl.len().over(day) > 1)
    return crowded.filter(pl.col("bogie").n_unique().over(day) > 1).with_columns(
        message=pl.format(
            "bogies {} are both in position {} of vehicle {} on {}. Check the bogie numbers and positions.",
            pl.col("bogie").unique().sort().str.join(" and ").over(day),
            "bogie_position",
            "vehicle",
            "date",
        )
    )


def _frequent_bogie_changes(sightings: pl.LazyFrame, settings: Settings) -> pl.LazyFrame:
    arrivals = _placed(sightings).unique([*_PLACE, "bogie"], keep="first", maintain_order=True)
    since = pl.col("date").shift(MANY_BOGIES - 1).over(_PLACE)
    return arrivals.filter((pl.col("date") - since).dt.total_days() <= WITHIN_DAYS).with_columns(
        message=pl.format(
            f"position {{}} of vehicle {{}} has had {MANY_BOGIES} bogies within three years. Check their numbers.",
            "bogie_position",
            "vehicle",
        )
    )


def _missing_wheels(sightings: pl.LazyFrame, settings: Settings) -> pl.LazyFrame:
    """Against the bogie's own habit, or the fleet's while the bogie has few visits."""
    apart = pl.col("date").diff().dt.total_days().over("bogie_key") > VISIT_DAYS
    visits = (
        sightings.filter(pl.col("turned") > 0)
        .with_columns(starts=apart.fill_null(True) | pl.col("month_only"))
        .with_columns(visit=pl.col("starts").cum_sum().over("bogie_key"))
        .with_columns(listed=pl.col("turned").sum().over("bogie_key", "visit"))
    )
    listed = pl.col("listed")

    def habit(group: str) -> pl.Expr:
        usual = listed.quantile(0.5, "higher").over(group)
        return pl.when(listed.quantile(1 - USUAL_SHARE, "higher").over(group) >= usual).then(usual)

    usual = pl.when(pl.col("visit").max().over("bogie_key") >= 4).then(habit("bogie_key")).otherwise(habit("fleet"))
    return (
        visits.with_columns(usual=usual.cast(pl.Int64))
        .filter(listed < pl.col("usual"))
        .with_columns(
            unlisted_bogie_key="bogie_key",
            message=pl.format(
                "the visit of {} on {} lists {} wheels, where {} are usual. Are rows missing?",
                bogie_name(),
                date_text(),
                "listed",
                "usual",
            ),
        )
    )


def _copied_measurements(sightings: pl.LazyFrame, settings: Settings) -> pl.LazyFrame:
    """The later of two visits is the copy. On one day there is no telling, so both are marked."""
    twins = sightings.filter((pl.col("turned") >= FEWEST_COPIED_WHEELS) & pl.col("fingerprint").is_not_null())
    twins = twins.filter(pl.col("fingerprint").is_duplicated())
    firsts = twins.group_by("fingerprint", maintain_order=True).head(2)
    originals = firsts.select(
        "fingerprint", of_key="bogie_key", of_name=bogie_name(), of_date="date", of_day=date_text()
    )
    return (
        twins.join(originals, on="fingerprint")
        .filter((pl.col("bogie_key") != pl.col("of_key")) & (pl.col("date") >= pl.col("of_date")))
        .with_columns(
            message=pl.format("every diameter is the same as for {} on {}. Was the sheet copied?", "of_name", "of_day")
        )
    )


def _identifier_typo(sightings: pl.LazyFrame, settings: Settings) -> pl.LazyFrame:
    """Serial numbers run in sequence, so nearly all are one digit from another. A rare one is a typo
    only where the known one belongs: in the same place, or over the same bogie, with the odometer to match.
    """
    both = sightings.drop_nulls(["vehicle", "bogie"])
    return pl.concat([_typos(both, "bogie", _PLACE), _typos(both, "vehicle", ["bogie"])])


def _typos(sightings: pl.LazyFrame, name: str, context: list[str]) -> pl.LazyFrame:
    days = sightings.with_columns(seen=pl.col("date").n_unique().over(name))
    known = days.filter(pl.col("seen") >= 2).select(
        *context, known=name, known_date="date", known_km="odometer_km", known_key="bogie_key"
    )
    apart = (pl.col("date") - pl.col("known_date")).dt.total_days()
    run = pl.col("odometer_km") - pl.col("known_km")
    one_typo = pl.struct(name, "known").map_elements(
        lambda pair: OSA.distance(pair[name], pair["known"]) == 1, return_dtype=pl.Boolean
    )
    surrounded = (apart >= 0).any() & (apart <= 0).any()
    # 1,000 km a day is twice a busy locomotive's pace; another bogie's total seldom falls within it.
    continues = ((run * apart >= 0) & (run.abs() <= 1000 * (apart.abs() + 1))).all() & run.is_not_null().any()
    evidence = surrounded | continues if name == "bogie" else surrounded
    return (
        days.filter(pl.col("seen") == 1)
        .join(known, on=context, nulls_equal=True)
        .filter(evidence.over(name, "known"))
        .filter(one_typo)
        .select(
            "bogie_key",
            *_PLACE,
            "date",
            "diameter_after_mm",
            unlisted_bogie_key=pl.when(pl.col("known_key") != pl.col("bogie_key")).then("known_key"),
            message=pl.format(f"{name} {{}} appears only here, where {{}} would fit. Is it a typo?", name, "known"),
        )
    )


def _identifier_respelt(sightings: pl.LazyFrame, settings: Settings) -> pl.LazyFrame:
    """Spreadsheets drop leading zeros, and people vary case and spaces. Each new spelling is reported once."""
    return pl.concat(_new_spellings(sightings, name) for name in ("vehicle", "bogie"))


def _new_spellings(sightings: pl.LazyFrame, name: str) -> pl.LazyFrame:
    bare = pl.col(name).str.to_lowercase().str.replace_all(r"\s", "").str.strip_chars_start("0")
    return (
        sightings.filter(pl.col(name).is_not_null() & pl.col(name).is_first_distinct())
        .with_columns(known=pl.col(name).first().over(bare))
        .filter(pl.col(name) != pl.col("known"))
        .with_columns(
            message=pl.format(
                f'{name} "{{}}" is kept apart from "{{}}". If they are the same, write it one way.', name, "known"
            )
        )
    )


_CHECKS: dict[str, Callable[[pl.LazyFrame, Settings], pl.LazyFrame]] = {
    "radius_for_diameter": _radius_for_diameter,
    "bogie_in_two_places": _bogie_in_two_places,
    "two_bogies_in_one_place": _two_bogies_in_one_place,
    "frequent_bogie_changes": _frequent_bogie_changes,
    "missing_wheels": _missing_wheels,
    "copied_measurements": _copied_measurements,
    "identifier_typo": _identifier_typo,
    "identifier_respelt": _identifier_respelt,
}
