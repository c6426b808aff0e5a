"""A depot's table of turnings, in any database."""

from datetime import date, datetime, timedelta

import polars as pl

from flows.poll import polling
from tests.support.records import turning

TABLE = """create table turnings (id integer, changed timestamp, date date, vehicle text, bogie text,
bogie_position integer, axle integer, side text, odometer_km numeric(12, 3), diameter_before_mm double precision,
diameter_after_mm numeric(7, 3), operator text, cancelled boolean)"""
NOON = datetime(2024, 1, 1, 12)
OPERATOR = 'shift "B", bay\\2\n:x %s'


class Depot:
    def __init__(self, connection, url, place):
        self.run, self.url, self._place = connection.execute, url, place
        self.run("drop table if exists turnings")
        self.run(TABLE)

    def add(self, number, minutes=0, **changes):
        row = {"id": number, "changed": NOON + timedelta(minutes=minutes), **turning(number, **changes)}
        values = [str(value) if isinstance(value, date) else value for value in row.values()]
        self.run(f"insert into turnings ({', '.join(row)}) values ({', '.join([self._place] * len(row))})", values)

    def settings(self, name="depot", query="select * from turnings where side not like '%:x%';", more='key = "id"'):
        return f'[sources.{name}]\nurl = "{self.url}"\nquery = """{query}"""\nwatermark = "Changed"\n{more}\n'


def fetched(workspace):
    with polling(workspace.folder, workspace.settings, enabled=True) as [answer]:
        assert answer.problem is None
        return pl.read_parquet(answer.batch)
