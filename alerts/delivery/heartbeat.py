"""Telling an outside monitor that all is well."""

import urllib.request

from alerts.delivery import failures
from alerts.delivery.destinations import ANSWER_SECONDS
from alerts.delivery.proxies import system_proxies
from schemas.errors import SettingsError
from warehouse.url_secrets import with_secrets


def send_heartbeat(template: str) -> str | None:
    """Returns what went wrong, without the URL."""
    try:
        url = with_secrets(template, "serve.heartbeat_url")
        if not url.startswith(("http://", "https://")):
            return "serve.heartbeat_url must start with http:// or https://."
        with system_proxies():
            urllib.request.build_opener().open(url, timeout=ANSWER_SECONDS).close()
    except SettingsError as error:
        return str(error)
    except Exception as error:
        return f"The heartbeat failed. {failures.of_error(error).cause}"
    return None
