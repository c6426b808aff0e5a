"""The flow's alert and send steps, without the flow."""

from datetime import date

from alerts.delivery.send import send_due
from flows import steps
from tests.support.fitting import model_condition
from tests.support.records import add_settings

AS_OF = date(2013, 6, 1)  # just after the last Malmbanan record


def route(workspace, name, url, *lines):
    add_settings(workspace, "\n".join([f"[routes.{name}]", f'url = "{url}"', *lines]))


def alert_and_send(workspace, as_of=AS_OF, now=None):
    model_condition(workspace, as_of)
    raised, broken = steps.raise_alerts(workspace.folder, as_of, {})
    assert broken == {}
    deliveries = send_due(workspace.folder, workspace.settings, now)
    steps.publish_snapshot(workspace.folder)
    return raised, {delivery.route: delivery for delivery in deliveries}


def deep_cut(workspace):
    """The alert on Malmbanan's 40.11 mm cut."""
    return workspace.table("alerts").filter(rule="abnormal_cut", bogie="195902").row(-1, named=True)
