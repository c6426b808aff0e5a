"""A message as HTML. Everything in it is text, but for the commands that it names."""

import re

from markupsafe import Markup, escape


def as_html(message: str) -> Markup:
    return Markup(re.sub(r"`(wheelwatch [^`]*)`", r"<code>\1</code>", str(escape(message))))
