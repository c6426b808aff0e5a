"""Secrets in URLs: filling ${NAME} from the environment, quoted for its place, and telling if one is written out."""

import os
import re
from urllib.parse import quote

from schemas.errors import SettingsError

_VARIABLE = re.compile(r"\$\{(\w+)\}")
# What ends each part of a URL early. A value with none of these is left alone, as it may be quoted already.
_ENDS_LOGIN = re.compile(r"[@:/?#\[\]\\\s]")
_ENDS_OPTION = re.compile(r"[&;#\s]|://")
_ENDS_PATH = re.compile(r"#|\?(?![-+:\w]+=)")  # a path may bring its own options
# The URLs whose plain parts are known to be no secret. In any other, even the host may be a token, as Slack's is.
_NAMED = r"\$\{\w+\}"
_USER = rf"(?:[\w.%+-]|{_NAMED})+"
_HOST = rf"(?:[\w.-]|{_NAMED})+(?::\d{{1,5}})?"
_MAIL_OPTION = rf"(?:(?:to|cc|bcc|from|reply|name|user|smtp|mode|format)=[^&\s:;?=]*|\w+={_NAMED})"
_FREE_OF_SECRETS = re.compile(
    rf"""(?:\w+://)?{_NAMED}(?:[/:@]{_NAMED})*/?
        | mailtos?://(?:{_USER}(?::{_NAMED})?@)?{_HOST}(?:/[\w.+-]+@[\w.-]+)*/?
          (?:\?{_MAIL_OPTION}(?:&{_MAIL_OPTION})*)?
        | (?:json|form|xml)s?://(?:(?:{_USER}:)?{_NAMED}@)?{_HOST}(?:/{_NAMED})*/?""",
    re.VERBOSE,
)


def may_hold_a_secret(template: str) -> bool:
    """Of one URL or several. It is true unless each is plainly free of any but ${NAME}."""
    return not all(_FREE_OF_SECRETS.fullmatch(url.rstrip(",;")) for url in template.split())


def with_secrets(template: str, setting: str) -> str:
    """A variable that holds a whole URL, a host or several options is put in as it is."""
    url, *rest = _VARIABLE.split(template)
    for at in range(0, len(rest), 2):
        name, text_after = rest[at], rest[at + 1 :: 2]
        if not (value := os.environ.get(name, "").strip("\r\n")):
            raise SettingsError(f"{setting} needs the environment variable {name}, which is not set.")
        url += _quoted(value, url, "".join(text_after)) + text_after[0]
    return url


def _quoted(value: str, before: str, after: str) -> str:
    _, has_scheme, so_far = before.rpartition("://")
    if not has_scheme or (re.search(r"[\s,;]$", so_far) and re.match(r"\w+://", value)):
        return value
    if "?" in so_far:
        return _whole(value, _ENDS_OPTION) if "=" in re.split(r"[?&]", so_far)[-1] else value
    if "/" in so_far:
        return _ENDS_PATH.sub(lambda found: quote(found[0]), value)
    if not re.match(r"[^/?\s]*@", after):
        return value
    holds_both = ":" not in so_far + after.partition("@")[0]  # user:password
    return ":".join(_whole(part, _ENDS_LOGIN) for part in value.split(":", int(holds_both)))


def _whole(value: str, ends_it: re.Pattern[str]) -> str:
    return quote(value, safe="") if ends_it.search(value) else value
