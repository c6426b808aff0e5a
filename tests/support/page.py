"""The whole page, frame and all, drawn by Streamlit's AppTest."""

import html
import json
import re

from streamlit.testing.v1 import AppTest

from wheelwatch.page.server import WORKSPACE_VARIABLE


def opened(workspace, view, monkeypatch, **address):
    def app(view):
        from unittest.mock import patch

        from wheelwatch.page import frame

        # AppTest can switch only to a page that is a file.
        with patch("streamlit.navigation") as navigation, patch("streamlit.page_link"):
            navigation.return_value.url_path = view
            frame.show()

    monkeypatch.setenv(WORKSPACE_VARIABLE, str(workspace.folder.root))
    page = AppTest.from_function(app, args=(view,), default_timeout=300)
    page.query_params.update(address)
    assert not page.run().exception, [(one.message, one.stack_trace) for one in page.exception]
    return page


def words_in(page):
    """All that can be read: text, labels, the titles in charts, and the headings and text of tables."""
    found = []
    for element in page.main:
        proto = getattr(element, "proto", None)
        if element.type == "dataframe":
            found += [column.get("label") for column in json.loads(proto.columns).values()]
            found += [cell for row in element.value.to_numpy() for cell in row if isinstance(cell, str)]
        elif element.type == "vega_lite_chart":
            found += re.findall(r'"title": "(.*?)"', proto.spec)
        else:
            found += [getattr(proto, name, None) for name in ("body", "label", "help", "placeholder")]
    return html.unescape("\n".join(words for words in found if isinstance(words, str)))
