"""The base of every table's pandera model."""

from functools import cache
from typing import Any, ClassVar, Self, TypeVar, cast

import pandera.polars as pa
import polars as pl
from pandera.typing.polars import DataFrame

Row = dict[str, Any]  # one row of a table, whose model gives its keys

_UNITS = {"_mm_per_1000km": "mm/1000 km", "_mm": "mm", "_km": "km", "_km_p05": "km", "_km_p50": "km", "_km_p95": "km"}


def required(description: str, *, unit: str = "", internal: bool = False, **options: Any) -> Any:
    """A column that is never null. An `internal` one is stored, and left out of what users export."""
    return pa.Field(description=description, metadata={"unit": unit, "internal": internal}, **options)


def optional(description: str, **options: Any) -> Any:
    return required(description, nullable=True, **options)


def unit_of(column: pa.Column) -> str:
    """As declared, or else as the column's name ends."""
    by_name = next((unit for ending, unit in _UNITS.items() if str(column.name).endswith(ending)), "")
    return (column.metadata or {}).get("unit") or by_name


class Table(pa.DataFrameModel):
    """A model's docstring says what one row is. One with a `name` is published under it.

    `key` is unique. `order` is that of the rows as exported, and by default the key. `columns` come first, in that
    order, and `last` at the end: programs that read an export may count on a column's place.
    """

    _published: ClassVar[dict[str, type["Table"]]] = {}
    _order: ClassVar[tuple[str, ...]] = ()
    _columns: ClassVar[tuple[str, ...]] = ()
    _last: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(
        cls, name: str = "", key: str = "", order: str = "", columns: str = "", last: str = ""
    ) -> None:
        config = {"name": name or cls.__name__, "unique": key.split() or None}
        cls.Config = type("Config", (cls.Config,), config)
        super().__init_subclass__()
        cls._order, cls._columns = tuple((order or key).split()), tuple(columns.split())
        cls._last = tuple(last.split())
        if name:
            cls._published[name] = cls

    @classmethod
    def table_name(cls) -> str:
        return str(cls.Config.name)

    @classmethod
    @cache
    def polars_schema(cls) -> pl.Schema:
        types = {name: column.dtype.type for name, column in cls.to_schema().columns.items()}
        others = (name for name in types if name not in cls._last)
        return pl.Schema({name: types[name] for name in (*cls._columns, *others, *cls._last)})

    @classmethod
    def of(cls, rows: pl.DataFrame | list[Row]) -> DataFrame[Self]:
        """The model's columns of `rows`, in its types. One that is missing is an error; none is dropped unasked."""
        schema = cls.polars_schema()
        if isinstance(rows, list):
            columns = {name: [row[name] for row in rows] for name in schema}
            return cast(DataFrame[Self], pl.DataFrame(columns, schema) if rows else cls._empty().clone())
        rows = rows[schema.names()]
        others = {name: dtype for (name, dtype), own in zip(schema.items(), rows.dtypes, strict=True) if own != dtype}
        return cast(DataFrame[Self], rows.cast(pl.Schema(others)) if others else rows)

    @classmethod
    @cache
    def _empty(cls) -> pl.DataFrame:
        return pl.DataFrame(schema=cls.polars_schema())

    @classmethod
    def require_columns(cls, found: pl.Schema) -> None:
        """The part of validation that reads no row, and so is cheap enough for every run."""
        if differing := set(found.items()) ^ set(cls.polars_schema().items()):
            raise ValueError(f"{cls.table_name()} differs from its model in {sorted(differing, key=str)}")

    @classmethod
    def exported_schema(cls) -> pa.DataFrameSchema:
        """Without the internal columns, and without the key if that needs one of them."""
        schema = cls.to_schema()
        columns = {name: column for name, column in schema.columns.items() if not column.metadata["internal"]}
        key = schema.unique if set(schema.unique or ()) <= set(columns) else None
        return pa.DataFrameSchema(columns, unique=key, strict=True, name=schema.name, description=cls.__doc__)

    @classmethod
    def as_exported(cls, rows: pl.DataFrame) -> pl.DataFrame:
        """In order, and without the internal columns."""
        internal = [name for name, column in cls.to_schema().columns.items() if column.metadata["internal"]]
        return rows.sort([name for name in cls._order if name in rows.columns], nulls_last=True).drop(
            internal, strict=False
        )


Model = TypeVar("Model", bound=Table)
