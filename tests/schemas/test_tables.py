"""The tables' models: the database is held to them, and users can hold their own frames to them."""

import pandera.errors
import polars as pl
import pytest

import wheelwatch
from schemas.tables import TABLES
from schemas.tables.history import AgedLives, Intervals, LifeEnds, OpeningVisits, WheelLives
from schemas.tables.records import BogieDays, StoredRows, VisitFindings
from tests.support.records import MALMBANAN, found, history, load_rows, turning
from warehouse.stores.history import fleet_histories
from warehouse.stores.tables import source_of

PRIVATE = {
    "(select * exclude (dropped_by) from store.rows)": StoredRows,
    "(select *, null::integer as visit from store.sightings)": BogieDays,
    "store.visit_findings": VisitFindings,
}


def test_the_database_has_the_models_columns_and_no_table_without_one(workspace):
    workspace.load(MALMBANAN)
    with workspace.warehouse() as db:
        stored = db.query("select table_name from information_schema.tables where table_schema = 'main'")
        assert "findings" in set(stored["table_name"]) <= set(TABLES)
        for source, model in {**PRIVATE, **{source_of(model): model for model in TABLES.values()}}.items():
            assert dict(db.query(f"from {source}").schema) == dict(model.polars_schema()), model


def test_a_table_that_has_drifted_from_its_model_is_not_published(workspace):
    workspace.load(MALMBANAN)
    with workspace.warehouse() as db:
        db.execute("alter table curves rename days to day")
    with pytest.raises(ValueError, match="curves differs from its model"):
        workspace.load()


def test_a_misspelt_column_is_never_dropped_in_silence(workspace):
    with workspace.warehouse() as db, pytest.raises(ValueError, match="refusals has no column mesage"):
        db.append("refusals", pl.DataFrame({"source_file": ["a.csv"], "mesage": ["lost"]}))


@pytest.mark.slow
def test_a_fitted_fleets_exports_and_history_fit_their_models(fitted):
    for name in TABLES:
        schema = wheelwatch.table_schema(name)
        schema.validate(fitted.table(name))
        assert all(column.description for column in schema.columns.values())
    with fitted.warehouse() as db:
        [past] = fleet_histories(db, fitted.settings, fitted.snapshot().today)
    for model, rows in {
        LifeEnds: past.life_ends,
        AgedLives: past.lives,
        Intervals: past.intervals,
        OpeningVisits: past.opening_visits,
        WheelLives: past.wheel_lives,
    }.items():
        assert model.validate(rows).height > 50


def test_users_can_check_their_own_records():
    own = pl.DataFrame(history(3)).cast({"axle": pl.String, "bogie_position": pl.Int32, "odometer_km": pl.Float64})
    assert wheelwatch.Record.validate(own).height == 3
    for fault in ({"qr_after_mm": 99.0}, {"side": pl.lit("up")}, {"date": pl.lit(None, pl.Date)}):
        with pytest.raises(pandera.errors.SchemaError, match=next(iter(fault))):
            wheelwatch.Record.validate(own.with_columns(**fault))


def test_turning_pandera_off_for_another_program_turns_off_no_check(workspace):
    with pandera.config.config_context(validation_enabled=False):
        load_rows(workspace, [turning(0, qr_after_mm=99)])
    assert found(workspace) == [(2, "implausible_value")]
