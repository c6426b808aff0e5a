"""Oracle. Its own tools take the name after the host for a service; SQLAlchemy takes it for an instance, a SID."""

import sqlalchemy as sa

from warehouse.sources.kinds.sql import SqlFeed

_NO_SUCH_SID = ("DPY-6003", "ORA-12505")


class OracleFeed(SqlFeed):
    schemes = ("oracle", "oracle+oracledb")

    def connect(self, url: sa.URL) -> sa.Connection:
        try:
            return super().connect(url)
        except sa.exc.DBAPIError as error:
            if not (url.database and any(code in str(error.orig) for code in _NO_SUCH_SID)):
                raise
            return super().connect(url._replace(database=None).update_query_dict({"service_name": url.database}))


FEED = OracleFeed
