"""Making a user's query fit to stand inside another."""

import re

_COMMENT = r"--[^\n]*|/\*.*?\*/"
_TOKEN = re.compile(
    rf"""(?P<comment>{_COMMENT})|'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|(?P<tag>\$\w*\$).*?(?P=tag)|\w+|\S""", re.DOTALL
)
_NOTHING = re.compile(rf"(?>[\s;]|{_COMMENT}|#[^\n]*)*", re.DOTALL)  # with MySQL's own comment


def split_query(query: str) -> tuple[str, str]:
    """Its WITH clause, which SQL Server allows in no subquery, and the rest without a closing semicolon."""
    tokens = [token for token in _TOKEN.finditer(query) if not token["comment"]]
    while tokens and tokens[0][0] == ";":  # as is the custom before WITH in SQL Server
        tokens.pop(0)
    if not tokens:
        return "", query
    start = body = tokens[0].start()
    is_in_clause, depth, end = tokens[0][0].lower() == "with", 0, len(query)
    for token in tokens:
        depth += (token[0] == "(") - (token[0] == ")")
        if is_in_clause and depth == 0 and token[0].lower() == "select":
            is_in_clause, body = False, token.start()
        if token[0] == ";" and _NOTHING.fullmatch(query, token.start()):
            end = token.start()
            break
    return query[start:body], query[body:end]
