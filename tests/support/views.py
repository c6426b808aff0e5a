"""The page's views, drawn without a browser."""

import html
import re

from streamlit.testing.v1 import AppTest


def drawn(workspace, view, fleet="default", **address):
    def app(root, view, fleet):
        from unittest.mock import patch

        import streamlit as st

        from kpi.units import Units
        from wheelwatch import Workspace
        from wheelwatch.page.frame import VIEWS
        from wheelwatch.page.session import Session

        workspace = Workspace(root)
        st.session_state["units"] = Units.of(workspace.settings)
        with patch("streamlit.page_link"), patch("streamlit.switch_page"):  # which need the navigation around the view
            VIEWS[view][1](Session(workspace, workspace.snapshot(), fleet, dict.fromkeys(VIEWS), {}))

    page = AppTest.from_function(app, args=(str(workspace.folder.root), view, fleet), default_timeout=300)
    page.query_params.update(address)
    assert not page.run().exception, (view, fleet)
    return page


def press(page, label):
    assert not next(button for button in page.button if button.label == label).click().run().exception


def said(page):
    """The words of its messages."""
    return words_of(" ".join(element.proto.body for element in page.get("html")))


def today_of(workspace, fleet="default"):
    return html.unescape(drawn(workspace, "today", fleet).get("html")[0].proto.body)


def words_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())
