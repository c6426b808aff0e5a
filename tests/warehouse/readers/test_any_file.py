"""Seeded property tests of the readers: a file reads back the same or is refused, and nothing crashes them."""

import csv
import io
import random
import re
import zipfile
from datetime import date

import openpyxl
import polars as pl
import pytest
from hypothesis import HealthCheck, event, given, settings
from hypothesis import strategies as st

from schemas.errors import FileRefused
from schemas.settings import Settings
from tests.support.marks import long
from tests.support.records import LAYOUTS
from warehouse.readers.formats import limits
from warehouse.readers.parsing import ParsedFile

pytestmark = pytest.mark.slow

WHEELS = st.fixed_dictionaries(
    {
        "date": st.dates(date(2015, 1, 1), date(2025, 12, 31)),
        "vehicle": st.sampled_from(["0207", "12E3", "Åre 5", "A,B;C", 'the "old" one']),
        "axle": st.just("1"),
        "side": st.sampled_from(["left", "right"]),
        "odometer_km": st.integers(1000, 3_000_000).map(float),
        "diameter_before_mm": st.integers(60_000, 130_000).map(lambda n: n / 100),
        "diameter_after_mm": st.integers(600, 1300).map(float),
        "flange_thickness_before_mm": st.none() | st.integers(20_000, 35_000).map(lambda n: n / 1000),
    }
)
DIALECTS = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "separator": st.sampled_from(",;\t|"),
        "marks": st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (",", "\xa0"), (".", "'")]),
        "dates": st.sampled_from(
            [
                "%Y-%m-%d",
                "%d/%m/%Y",
                "%m/%d/%Y",
                "%d.%m.%Y",
                "%d.%m.%y",
                "%Y%m%d",
                "%d %b %Y",
                "%d-%m-%y",
                "%y-%m-%d",
                "%m/%d/%y 08:30",
            ]
        ),
        "sides": st.sampled_from([("L", "R"), ("LH", "RH"), ("V", "H"), ("Left", "RIGHT")]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "blank": st.sampled_from(["", "n/a", "-", "not measured"]),
        "title": st.booleans(),
        "order": st.permutations(range(8)),
    }
)


def written(wheels, dialect):
    def cell(name, value):
        if isinstance(value, float):
            return f"{value:,}".removesuffix(".0").translate(dict(zip(b".,", dialect["marks"], strict=True)))
        if name == "side":
            return dialect["sides"][value == "right"]
        return dialect["blank"] if value is None else value.strftime(dialect["dates"]) if name == "date" else value

    names = [list(wheels[0])[at] for at in dialect["order"]]
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=dialect["separator"], quoting=dialect["quoting"], lineterminator=dialect["newline"]
    )
    writer.writerows([["Monthly export"], []] * dialect["title"] + [names])
    writer.writerows([cell(name, wheel[name]) for name in names] for wheel in wheels)
    return text.getvalue().encode(dialect["encoding"])


@settings(max_examples=300, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.lists(WHEELS, min_size=1, max_size=6), DIALECTS)
def test_a_table_in_any_dialect_reads_back_the_same_or_is_refused_with_its_cause(tmp_path, wheels, dialect):
    wheels = [wheel | {"axle": str(at + 1)} for at, wheel in enumerate(wheels)]  # so that none has a history to keep
    path = tmp_path / "table.csv"
    path.write_bytes(written(wheels, dialect))
    try:
        rows = ParsedFile(path, Settings()).rows()
    except FileRefused as refusal:
        event("refused")
        assert "date_order" in str(refusal) or "decimal" in str(refusal)
        order = "".join(letter for letter in dialect["dates"].lower().replace("b", "m") if letter in "dmy")
        settled = {"files": ["*"], "decimal": dialect["marks"][0], "date_order": order}
        rows = ParsedFile(path, Settings(sources={"depot": settled})).rows()
    assert rows.select(list(wheels[0])).to_dicts() == wheels


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 2, 8])):
        at, span = rng.randrange(len(content) or 1), rng.choice([1, 1, 5, 200])
        start = rng.randrange(len(content) or 1)
        content[at : at + span] = rng.choice(
            [
                b"",
                rng.randbytes(span),
                rng.choice([b'"', b";", b",", b"\n", b"\0", b"9" * 30, b"-", b"[", b"\t"]),
                content[start : start + span],
            ]
        )
    return bytes(content)


def mutated_workbook(content, rng):
    """Damage inside the zip, which its checksums would otherwise catch at the door."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(out, "w") as target:
        victim = rng.choice([name for name in source.namelist() if "sheet" in name or "tring" in name])
        for name in source.namelist():
            target.writestr(name, mutated(source.read(name), rng) if name == victim else source.read(name))
    return out.getvalue()


@pytest.mark.parametrize("rounds", [40, *long(1500)])
def test_damaged_files_are_read_or_refused_and_never_crash(rounds, tmp_path):
    table, parquet = pl.read_csv(LAYOUTS / "clean.csv").head(12), io.BytesIO()
    table.write_parquet(parquet)
    samples = [path.read_bytes() for path in [*sorted(LAYOUTS.glob("*.*")), min(LAYOUTS.glob("*/*"))]]
    samples += [table.write_json().encode(), table.write_ndjson().encode(), parquet.getvalue()]
    rng, outcomes = random.Random(rounds), set()
    for _ in range(rounds):
        for sample in samples:
            is_workbook = sample.startswith(b"PK")
            (tmp_path / "file").write_bytes(
                mutated_workbook(sample, rng)
                if is_workbook
                else mutated(sample[: 1500 if sample[:4] != b"PAR1" and sample[0] not in b"[{" else None], rng)
            )
            try:
                ParsedFile(tmp_path / "file", Settings()).rows()
                outcomes.add("read")
            except FileRefused as refusal:
                assert "\n" not in str(refusal)
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def huge_file(path):
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)


def workbook_that_unpacks_hugely(path):
    openpyxl.Workbook().save(path)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as package,
        package.open("xl/worksheets/sheet9.xml", "w") as part,
    ):
        for _ in range(limits.UNPACKED_WORKBOOK_BYTES // 10_000_000 + 1):
            part.write(b" " * 10_000_000)


def workbook_with_a_far_cell(path):
    book = openpyxl.Workbook()
    book.active["XFD900"] = 1
    book.save(path)


def workbook_with_an_endless_row(path):
    plain = io.BytesIO()
    openpyxl.Workbook().save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            row = b"<sheetData><row>" + b"<c/>" * 5_000_000 + b"</row></sheetData>"
            target.writestr(name, re.sub(rb"<sheetData ?/>|<sheetData></sheetData>", row, source.read(name)))


def long_cell_far_down(path):
    text = (LAYOUTS / "clean.csv").read_text()
    path.write_text(text + text.partition("\n")[2] * 20 + "2024-02-05," + "x" * 20_000 + ",1,1,1,L,5,3,920,910,30,31\n")


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (huge_file, "4,000 MB"),
        (workbook_that_unpacks_hugely, "unpacked workbook"),
        (workbook_with_an_endless_row, "a row is over"),
        (workbook_with_a_far_cell, "500 columns"),
        (lambda path: path.write_text("a," * 600 + "\n"), "500 columns"),
        (lambda path: path.write_text("x" * 5_000_000), "a line"),
        (long_cell_far_down, "10,000 characters"),
        (lambda path: path.write_text("[" * 100_000), "nested too deeply"),
    ],
)
def test_a_file_past_a_limit_is_refused(make, limit, tmp_path, workspace):
    workspace.load(LAYOUTS / "clean.csv")
    make(tmp_path / "big")
    [refusal] = workspace.load(tmp_path / "big").refusals
    assert limit in refusal
    assert len(list(workspace.folder.archive.iterdir())) == 1
