"""Finding the labels' columns, beside the wheel records or in a register of their own."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.labels import BARE_VALUE, OF_TRAIN
from kpi.wording import counted
from schemas.errors import FileRefused
from schemas.identity import UNKNOWN, label_owner, with_keys
from schemas.settings.labels import LabelSettings
from schemas.settings.sources import SourceSettings
from schemas.settings.toml import toml_value
from schemas.tables.labels import ReadLabels
from schemas.vocabulary.headers import IGNORE, VEHICLE_PARTS, parse_header
from warehouse.readers.formats.remarks import Remarks, listed
from warehouse.readers.formats.sheet import Cells, Sheet
from warehouse.readers.layout.columns import Column, Layout, header_key, meaning_in
from warehouse.readers.values import identifiers
from warehouse.readers.values.cells import mapped
from warehouse.readers.values.typed import Typer

MOST_VALUES = 500  # more than any depot has routes or suppliers: such a column is a serial number or a remark
MOST_OFFERED_VALUES = 12
_OF_REGISTER = ("train", "vehicle", *VEHICLE_PARTS, "wheelset")
_SINCE = re.compile(r"((valid|effective|in force|holds) )?(from|since)( date)?|effective( date)?")
_DECIMAL = re.compile(r"[-+]?\d+[.,]\d+")


class TooManyValues(FileRefused):
    """The fault lies with the label, not with the file."""


def _key(header: str) -> str:
    return header_key(re.sub(r"[_-]", " ", header))


@dataclass(frozen=True)
class Register:
    """A sheet that lists vehicles or wheelsets with their labels."""

    sheet: Sheet
    header_row: int
    fields: dict[str, int]  # the places of the columns that say whose labels they are, and since when
    labels: dict[str, int]
    headers: Cells

    def cells(self) -> pl.DataFrame:
        columns = {name: str(at) for name, at in self.fields.items()}
        columns |= {f"label {name}": str(at) for name, at in self.labels.items()}
        rows = pl.concat(self.sheet.batches(len(self.headers) + 1)).filter(pl.col("source_row") > self.header_row)
        rows = rows.select("source_row", source_sheet=pl.lit(self.sheet.name, pl.String), **columns)
        return rows if "date" in self.fields else rows.with_columns(date=pl.lit(None, pl.String))

    def columns(self) -> list[tuple[str, str, str]]:
        """As `ParsedFile.columns`."""
        read = {at: name for name, at in self.fields.items()} | {
            at: f"label {name}" for name, at in self.labels.items()
        }
        return [(header, read.get(at, "not read"), "") for at, header in enumerate(self.headers) if header]


@dataclass
class LabelReader:
    """Gathers one file's labels. They go beside its rows, so declaring one never changes a record."""

    declared: Mapping[str, LabelSettings]
    remarks: Remarks
    register_rows: int = 0
    _found: list[DataFrame[ReadLabels]] = field(default_factory=list)

    def label_in(self, header: str) -> str | None:
        named = (name for name, one in self.declared.items() if _key(header) in map(_key, [name, *one.headers]))
        return next(named, None)

    def places(self, headers: Cells) -> dict[str, int]:
        return {name: at for at, header in enumerate(headers) if header and (name := self.label_in(header))}

    def ignored_in(self, source: SourceSettings, sheet: Sheet) -> SourceSettings:
        """So that nothing is guessed or asked about the labels' columns."""
        cells = {cell for _, row in sheet.head for cell in row if cell} if self.declared else set()
        unread = {cell: IGNORE for cell in cells if self.label_in(cell) and not parse_header(cell)}
        return source.model_copy(update={"columns": unread | source.columns}) if unread else source

    def register_in(self, sheet: Sheet, source: SourceSettings) -> Register | None:
        """For a sheet that cannot be read as records. One that may hold wheels' sizes must stay refused."""
        meaning = meaning_in(source)
        for at, (number, headers) in enumerate(sheet.head if self.declared else []):
            labels = {name: place for name, place in self.places(headers).items() if self.declared[name].of != "record"}
            meanings = {
                place: meaning(header or "") for place, header in enumerate(headers) if place not in labels.values()
            }
            fields = {one.field: place for place, one in meanings.items() if one}
            if "unit" in fields and not fields.keys() & {"train", "vehicle"}:  # with no sizes, it is no unit of length
                fields["train"] = fields.pop("unit")
            owners = {*fields, "vehicle"} if "train" in fields else set(fields)
            if not (labels := {name: place for name, place in labels.items() if self.declared[name].of in owners}):
                continue
            others = [place for place in meanings if place not in fields.values()]
            figures = (row[place] or "" for _, row in sheet.head[at + 1 :] for place in others if place < len(row))
            is_measured = any(one and one.is_measured for one in meanings.values())
            if is_measured or fields.keys() & {"side", "position"} or any(map(_DECIMAL.fullmatch, figures)):
                return None
            since = [place for place in meanings if _SINCE.fullmatch(_key(headers[place] or ""))]
            since += [fields[name] for name in ("period_start", "date") if name in fields]
            fields = {name: place for name, place in fields.items() if name in _OF_REGISTER}
            return Register(sheet, number, fields | ({"date": since[0]} if since else {}), labels, headers)
        return None

    def add_register(self, register: Register, typer: Typer) -> None:
        cells = register.cells()
        rows = typer.typed(cells).with_columns(side=pl.lit("left"))  # either wheel gives the wheelset's key
        if len(unreadable := rows.drop_nulls("unreadable")["source_row"]):
            raise FileRefused(f"the date, vehicle or wheelset cannot be read in row {listed(unreadable)}.")
        if "vehicle" not in register.fields and "train" in register.fields:
            rows = rows.with_columns(vehicle=OF_TRAIN + pl.col("train"))
        self.add(rows, cells, in_register=True)
        self.register_rows += rows.height
        self.remarks.note(f"it is a register of {', '.join(register.labels)}, with {counted(rows.height, 'row')}.")

    def add(self, rows: pl.DataFrame, cells: pl.DataFrame, in_register: bool = False) -> None:
        """`rows` are typed. `cells` have the labels' columns, and the sheet and row that they stand in."""
        place = ["source_sheet", "source_row"]
        rows = with_keys(rows).select(*place, "vehicle", "wheel", "date").join(cells, on=place, nulls_equal=True)
        rows = rows if in_register else rows.drop_nulls("date")
        for name, label in self.declared.items():
            if (column := f"label {name}") in rows.columns:
                values = mapped(rows[column], identifiers.identifier)
                found = rows.select("date", owner=label_owner(label.of), value=values).unique()
                found = found.drop_nulls("value").filter(pl.col("owner") != UNKNOWN)
                self._found.append(ReadLabels.of(found.with_columns(label=pl.lit(name), in_register=in_register)))

    def finished(self) -> DataFrame[ReadLabels]:
        if not self._found:
            return ReadLabels.of([])
        found = pl.concat(self._found).unique()
        for name, label in self.declared.items():
            own = found.filter(label=name)
            if (count := own["value"].n_unique()) > MOST_VALUES:
                raise TooManyValues(
                    f"the label {name} has {count:,} different values, and at most {MOST_VALUES} can be compared. "
                    f"Is it a serial number or a remark? Take [labels.{name}] out of wheelwatch.toml."
                )
            spelt = own.select("owner", "date", BARE_VALUE).unique()
            if label.of != "record" and spelt.select("owner", "date").is_duplicated().any():
                self.remarks.note(
                    f"one {label.of} has several values of {name} on one day, and only one of them counts. "
                    f'If they differ by wheel, set of = "record" under [labels.{name}].'
                )
        return ReadLabels.of(found)


def undeclared_register(sheet: Sheet, source: SourceSettings) -> str | None:
    """What to do about a sheet that has nothing but vehicles or wheelsets, perhaps dates, and columns of words."""
    if len(sheet.head) < 2:
        return None
    (_, headers), *body = sheet.head
    named = {at: header for at, header in enumerate(headers) if header and not _SINCE.fullmatch(_key(header))}
    fields = {at: one.field for at, header in named.items() if (one := meaning_in(source)(header))}
    owners, unread = set(fields.values()) - {"date"}, [at for at in named if at not in fields]
    has_figures = any((row[at] or "")[:1].isdigit() for _, row in body for at in unread if at < len(row))
    if has_figures or not (unread and owners and owners <= {*_OF_REGISTER, "unit"}):
        return None
    tables = "; ".join(_declaration(named[at], "wheelset" if "wheelset" in owners else "vehicle") for at in unread)
    return f"it has no sizes of wheels. If it is a register of labels, add {tables} to wheelwatch.toml."


def offers(layout: Layout, columns: Sequence[Column]) -> list[str]:
    """A note on each of these unread columns that has a few words, each many times over."""
    notes = []
    for column in columns:
        values = sorted(dict(zip(_bare(column.sample), column.sample, strict=True)).values())
        is_few = 2 <= len(values) <= min(MOST_OFFERED_VALUES, len(column.sample) / 4)
        if is_few and not any(map(_DECIMAL.fullmatch, values)) and re.search(r"\w", column.header):
            of = next((owner for owner in ("vehicle", "wheelset") if _follows(layout, column, owner)), "record")
            notes.append(
                f'"{column.header}" looks like a label ({listed(values, 3)}). To compare wear by it, add '
                f"{_declaration(column.header, of)} to wheelwatch.toml."
            )
    return notes


def _declaration(header: str, of: str) -> str:
    name = "_".join(re.findall(r"\w+", header))
    headers = "" if _key(name) == _key(header) else f" and headers = {toml_value([header])}"
    return f'[labels.{name.lower() if name.isascii() else toml_value(name.lower())}] with of = "{of}"{headers}'


def _bare(values: Sequence[str | None]) -> pl.Series:
    return pl.DataFrame({"value": values}, {"value": pl.String}).select(BARE_VALUE).to_series()


def _follows(layout: Layout, column: Column, owner: str) -> bool:
    """Whether each vehicle or wheelset has one value in the column."""
    rows = [cells for cells in layout.cells_at([*layout.of(owner), column]) if cells[-1]]
    owners, values = [cells[:-1] for cells in rows], _bare([cells[-1] for cells in rows])
    return bool(layout.of(owner)) and len(set(zip(owners, values, strict=True))) == len(set(owners))
