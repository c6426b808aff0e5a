"""Checks that look across the fleet, on bogie-days: one row per bogie, place and day, in order of time."""

import polars as pl
from pandera.typing.polars import DataFrame
from rapidfuzz.distance import OSA

from schemas.checks.check import Test, check, declared, failures
from schemas.dates import MONTH_READING, date_text, days_between
from schemas.figures import figure
from schemas.identity import bogie_name, fleet_setting, with_fleet
from schemas.settings import Settings
from schemas.tables.records import BogieDays, VisitFindings

MANY_BOGIES, WITHIN_DAYS = 5, 3 * 365  # as found in the Malmbanan work orders (Lin 2014)
# The rest are judgements.
RADIUS_SHARE = (0.44, 0.56)  # of the usual diameter: a half, give or take a wheel's whole wear
USUAL_SHARE = 0.75  # of a bogie's visits must be complete before an incomplete one is odd
# With this many visits of a single axle, and this share of all, the fleet is taken to turn axles singly.
FEWEST_LONE_AXLES, LONE_AXLE_SHARE = 3, 0.02

_PLACE = ["vehicle", "bogie_position"]


def check_fleet(bogie_days: DataFrame[BogieDays], settings: Settings) -> DataFrame[VisitFindings]:
    """The findings of every fleet-wide check that is switched on."""
    in_time = with_fleet(bogie_days, settings).sort("date", "odometer_km", "bogie_key", *_PLACE).lazy()
    switched_on = [one for one in declared("fleet") if one.severity_in(settings) != "off"]
    tests = {one: one.test(in_time, settings) for one in switched_on if one.test}
    tested = pl.collect_all(
        [in_time if test.among is None else test.among for test in tests.values()], engine="in-memory"
    )
    kept = pl.selectors.by_name(VisitFindings.polars_schema().names(), require_all=False)
    found = [
        failed.select(kept)
        for rows, (one, test) in zip(tested, tests.items(), strict=True)
        for failed in (failures(rows, {one: test}, {}) if rows.height else [])
    ]
    everything = pl.concat([VisitFindings.of([]), *found], how="diagonal").sort("message", "diameter_after_mm")
    return VisitFindings.of(everything.unique(["bogie_key", *_PLACE, "date", "rule"], keep="first"))


@check("fleet", "error", "A diameter of about half the vehicle's or fleet's usual one")
def radius_for_diameter(bogie_days: pl.LazyFrame, settings: Settings) -> Test:
    """For fleets with no diameter in the settings. A vehicle that is always small is simply small."""
    size, usual = pl.coalesce("diameter_after_mm", "smallest_mm"), pl.col("usual")
    of_its_kind = (
        pl.when(pl.col("vehicle").is_null())
        .then(size.max().over("bogie_key"))
        .when(pl.len().over("vehicle") >= 3)
        .then(size.quantile(0.75, "higher").over("vehicle"))
        .when(pl.col("turned") > 1)
        .then(size.max().over("vehicle"))
        .otherwise(size.median().over("fleet"))
    )
    unset = fleet_setting(settings, "new_diameter_mm").is_null()
    return Test(
        (pl.col("smallest_mm") / usual).is_between(*RADIUS_SHARE) & unset,
        pl.format("the diameter is about half the usual {} mm. Is it the radius?", figure(usual.round_sig_figs(2))),
        bogie_days.with_columns(usual=of_its_kind),
        {"only_below_mm": (usual * RADIUS_SHARE[1]).round_sig_figs(2)},
    )


@check("fleet", "warning", "One bogie in two places on one day")
def bogie_in_two_places(bogie_days: pl.LazyFrame, settings: Settings) -> Test:
    day = ["bogie", "date", MONTH_READING]
    place = pl.concat_str(pl.lit("vehicle "), "vehicle", pl.format(" position {}", "bogie_position"), ignore_nulls=True)
    words = "bogie {} is on {} on {}. Check the vehicle and bogie numbers."
    return Test(
        pl.any_horizontal(pl.col(name).drop_nulls().n_unique().over(day) > 1 for name in _PLACE),
        pl.format(words, "bogie", place.unique().sort().str.join(" and ").over(day), date_text()),
        bogie_days.drop_nulls(["bogie", "vehicle"]).filter(pl.len().over(day) > 1),
    )


def _placed(bogie_days: pl.LazyFrame) -> pl.LazyFrame:
    return bogie_days.drop_nulls(["bogie", *_PLACE])


@check("fleet", "warning", "Two bogies in one position of a vehicle on one day")
def two_bogies_in_one_place(bogie_days: pl.LazyFrame, settings: Settings) -> Test:
    # Within a month, or on the day of an installation, one bogie may rightly follow another.
    day, bogie = [*_PLACE, "date"], pl.col("bogie")
    words = "bogies {} are both in position {} of vehicle {} on {}. Check the bogie numbers and positions."
    return Test(
        bogie.n_unique().over(day) > 1,
        pl.format(words, bogie.unique().sort().str.join(" and ").over(day), "bogie_position", "vehicle", "date"),
        _placed(bogie_days).filter(~pl.col("month_only") & (pl.col("turned") > 0)).filter(pl.len().over(day) > 1),
    )


@check("fleet", "warning", "Five or more bogies in one position within three years")
def frequent_bogie_changes(bogie_days: pl.LazyFrame, settings: Settings) -> Test:
    words = f"position {{}} of vehicle {{}} has had {MANY_BOGIES} bogies within three years. Check their numbers."
    return Test(
        days_between(pl.col("date").shift(MANY_BOGIES - 1).over(_PLACE), "date") <= WITHIN_DAYS,
        pl.format(words, "bogie_position", "vehicle"),
        _placed(bogie_days).unique([*_PLACE, "bogie"], keep="first", maintain_order=True),
    )


@check("fleet", "warning", "A visit lists one wheel of an axle, or fewer wheels than the bogie's usually do")
def missing_wheels(bogie_days: pl.LazyFrame, settings: Settings) -> Test:
    """Against the bogie's own usual count, or the fleet's while the bogie has few visits.

    In a fleet that often turns single axles, only half an axle is odd. That is odd in any visit, unless the
    fleet mostly writes down one wheel of an axle.
    """
    listed = pl.col("listed")

    def usual_count(group: str) -> pl.Expr:
        usual = listed.quantile(0.5, "higher").over(group)
        return pl.when(listed.quantile(1 - USUAL_SHARE, "higher").over(group) >= usual).then(usual)

    usual = (
        pl.when(pl.col("visit").max().over("bogie_key") >= 4)
        .then(usual_count("bogie_key"))
        .otherwise(usual_count("fleet"))
    )
    is_short, whole_axles = listed < pl.col("usual"), listed % 2 == 0
    alone = pl.struct("bogie_key", "visit").filter(is_short & whole_axles).n_unique().over("fleet")
    turns_axles = (alone >= FEWEST_LONE_AXLES) & (alone >= LONE_AXLE_SHARE * pl.len().over("fleet"))
    has_half_axle = pl.col("unpaired_after_mm").is_not_null()
    lacks_a_wheel = has_half_axle & (has_half_axle.mean().over("fleet") <= 0.5)
    listing = (
        pl.when(is_short)
        .then(pl.format("{} wheels, where {} are usual", "listed", "usual"))
        .otherwise(pl.lit("only one wheel of an axle"))
    )
    return Test(
        (is_short & ~(whole_axles & turns_axles)) | lacks_a_wheel,
        pl.format("the visit of {} on {} lists {}. Are rows missing?", bogie_name(), date_text(), listing),
        bogie_days.filter(pl.col("turned") > 0)
        .with_columns(listed=pl.col("turned").sum().over("bogie_key", "visit"))
        .with_columns(usual=usual.cast(pl.Int64)),
        {
            "unlisted_bogie_key": pl.col("bogie_key"),
            "diameter_after_mm": pl.coalesce("unpaired_after_mm", "diameter_after_mm"),
        },
    )


@check("fleet", "warning", "A visit's diameters are exactly those of another vehicle's")
def copied_measurements(bogie_days: pl.LazyFrame, settings: Settings) -> Test:
    """The later of two visits is the copy. On one day there is no telling, so both are marked."""
    twins = bogie_days.drop_nulls("fingerprint").filter(pl.col("fingerprint").is_duplicated())
    firsts = twins.group_by("fingerprint", maintain_order=True).head(2)
    originals = firsts.select(
        "fingerprint", of_key="bogie_key", of_name=bogie_name(), of_date="date", of_day=date_text()
    )
    return Test(
        (pl.col("bogie_key") != pl.col("of_key")) & (pl.col("date") >= pl.col("of_date")),
        pl.format("every diameter is the same as for {} on {}. Was the sheet copied?", "of_name", "of_day"),
        twins.join(originals, on="fingerprint"),
    )


@check("fleet", "warning", "An identifier seen once, one typo from the one that fits there")
def identifier_typo(bogie_days: pl.LazyFrame, settings: Settings) -> Test:
    """Serial numbers run in sequence, so nearly all are one digit from another. A rare one is a typo
    only where the known one belongs: in the same place, or over the same bogie, with the odometer to match.
    """
    both = bogie_days.drop_nulls(["vehicle", "bogie"])
    return Test(
        pl.struct("own", "known").map_elements(lambda pair: OSA.distance(*pair.values()) == 1, return_dtype=pl.Boolean),
        pl.format("{} {} appears only here, where {} would fit. Is it a typo?", "kind", "own", "known"),
        pl.concat([_seen_once(both, "bogie", _PLACE), _seen_once(both, "vehicle", ["bogie"])]),
        {"unlisted_bogie_key": pl.when(pl.col("known_key") != pl.col("bogie_key")).then("known_key")},
    )


def _seen_once(bogie_days: pl.LazyFrame, name: str, context: list[str]) -> pl.LazyFrame:
    """Each identifier that is seen on one day only, beside each `known` one that would fit there."""
    days = bogie_days.with_columns(seen=pl.col("date").n_unique().over(name))
    known = days.filter(pl.col("seen") >= 2).select(
        *context, known=name, known_date="date", known_km="odometer_km", known_key="bogie_key"
    )
    apart = days_between("known_date", "date")
    run = pl.col("odometer_km") - pl.col("known_km")
    surrounded = (apart >= 0).any() & (apart <= 0).any()
    # 1,000 km a day is twice a busy locomotive's pace; another bogie's total seldom falls within it.
    continues = ((run * apart >= 0) & (run.abs() <= 1000 * (apart.abs() + 1))).all() & run.is_not_null().any()
    evidence = surrounded | continues if name == "bogie" else surrounded
    return (
        days.filter(pl.col("seen") == 1)
        .join(known, on=context, nulls_equal=True)
        .filter(evidence.over(name, "known"))
        .with_columns(kind=pl.lit(name), own=name)
    )


@check("fleet", "warning", "A known vehicle or bogie, in another case or spacing, or with other zeros")
def identifier_respelt(bogie_days: pl.LazyFrame, settings: Settings) -> Test:
    """Spreadsheets drop leading zeros, and people vary case and spaces. Each new spelling is reported once."""
    own = pl.col("own")
    bare = own.str.to_lowercase().str.replace_all(r"\s", "").str.strip_chars_start("0")
    return Test(
        own != pl.col("known"),
        pl.format('{} "{}" is kept apart from "{}". If they are the same, write it one way.', "kind", own, "known"),
        pl.concat(
            bogie_days.with_columns(kind=pl.lit(name), own=name)
            .filter(own.is_not_null() & own.is_first_distinct())
            .with_columns(known=own.first().over(bare))
            for name in ("vehicle", "bogie")
        ),
    )
