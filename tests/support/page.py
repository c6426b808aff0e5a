"""The whole page, frame and all, drawn by Streamlit's AppTest."""

import html
import json
import re

from streamlit.testing.v1 import AppTest


def drawn(workspace, view, **address):
    def app(root, view):
        import os
        from unittest.mock import patch

        from wheelwatch.page import frame
        from wheelwatch.page.server import WORKSPACE_VARIABLE

        # AppTest can switch only to a page that is a file.
        with (
            patch("streamlit.navigation") as navigation,
            patch("streamlit.page_link"),
            patch("streamlit.switch_page"),
            patch.dict(os.environ, {WORKSPACE_VARIABLE: root}),
        ):
            navigation.return_value.url_path = view
            frame.show()

    page = AppTest.from_function(app, args=(str(workspace.folder.root), view), default_timeout=300)
    page.query_params.update(address)
    assert not page.run().exception, [(one.message, one.stack_trace) for one in page.exception]
    assert "The page cannot be shown." not in [error.value for error in page.error], said(page)
    return page


def press(page, label):
    assert not next(button for button in page.button if button.label == label).click().run().exception


def said(page):
    """The words of its messages."""
    return words_of(" ".join(element.proto.body for element in page.get("html")))


def today_of(workspace):
    return html.unescape(drawn(workspace, "today").main.get("html")[-1].proto.body)


def words_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())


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
