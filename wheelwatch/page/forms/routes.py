"""The form for a route, and its test message. A URL is shown and stored only if it is plainly free of secrets."""

import streamlit as st

from alerts.delivery.send import try_routes
from alerts.rules import RULES
from alerts.settings import RouteSettings
from flows.runtime.page_address import with_running_page
from schemas.errors import UsageError
from schemas.settings.editing import Values
from schemas.tables.alerts import SEVERITIES
from warehouse.url_secrets import may_hold_a_secret
from wheelwatch.page import widgets
from wheelwatch.page.forms.form import Fields, Named
from wheelwatch.page.session import Session

_EXAMPLE = "mailtos://wheelwatch:${MAIL_PASSWORD}@mail.example.org?to=depot@example.org"
_SUMMARIES = {None: "None", "weekly": "Weekly", "monthly": "Monthly"}
_NO_SECRETS = (
    "That URL may hold a password or a token, so it is not stored. Put the secret, or the whole URL, in an environment "
    "variable where wheelwatch runs, and write ${NAME} in its place."
)


def show(session: Session, by: str) -> None:
    settings = session.workspace.settings
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields = Named("route", list(settings.routes))
        is_tried = fields.name and st.button("Send a test message")
    if fields.name and is_tried:
        _try(session, fields.name)
    now = settings.routes.get(fields.name or "") or RouteSettings.model_construct(url="")
    with st.form("route", border=False, enter_to_submit=False):
        is_refused = _url(fields, now.url)
        with st.container(horizontal=True):
            fields.one_of(
                "min_severity", "Least severity", now.min_severity, {one: one.capitalize() for one in SEVERITIES}
            )
            fields.whole_number("digest_hour", "Once a day, at (hour)", now.digest_hour, 0, 23, placeholder="At once")
            days = now.remind_after_days
            fields.whole_number("remind_after_days", "Remind after (days; 0: never)", days, 0, max(365, days))
            fields.one_of("summary", "Summary", now.summary, _SUMMARIES)
        with st.container(horizontal=True):
            fields.some_of("rules", "Kinds of alert", now.rules, {name: rule.label for name, rule in RULES.items()})
            if len(settings.fleets) > 1:
                fields.some_of("fleets", "Fleets", now.fleets, {name: name for name in settings.fleets})

        def values() -> Values:
            if is_refused or not fields.changed.get("url", now.url):
                raise UsageError(_NO_SECRETS if is_refused else "Give the URL to send to.")
            return fields.changed

        fields.save(session, by, values)


def _url(fields: Fields, now: str) -> bool:
    """Returns whether what was typed is refused. That is wiped before the field is drawn again."""
    is_hidden = may_hold_a_secret(now)
    shown = "" if is_hidden else now
    key = fields.key("url", shown)
    if is_refused := may_hold_a_secret(st.session_state.get(key, "")):
        st.session_state[key] = shown
    st.session_state.setdefault(key, shown)
    hint = "Not shown, as it may hold a secret. Left empty, it is kept." if is_hidden else _EXAMPLE
    fields.note("url", shown, st.text_input("URL", key=key, placeholder=hint, autocomplete="off").strip())
    st.caption(
        "An Apprise URL. Write `${NAME}` for a password, a token or the whole URL: it is an environment variable."
    )
    return is_refused


def _try(session: Session, route: str) -> None:
    folder = session.workspace.folder
    settings = with_running_page(folder, session.workspace.settings)
    with st.spinner("Sending"):
        results = try_routes(folder, settings.model_copy(update={"routes": {route: settings.routes[route]}}))
    for destination, problem in results:
        if problem:
            widgets.problem("It was not delivered.", f"{destination}: {problem}")
        else:
            st.text(f"✓ {destination}: delivered.")
