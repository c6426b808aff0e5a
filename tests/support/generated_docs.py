"""The parts of the docs that come from the code. Run this module to rewrite them."""

import re
from pathlib import Path

from schemas.checks.rules import RULES
from schemas.columns import COLUMNS, DIMENSIONS, MEASUREMENTS
from schemas.readers import limits
from schemas.reasons import REASONS
from schemas.settings.reference import settings_reference

DOCS = Path(__file__).parents[2] / "docs"


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def parts():
    columns = [(f"`{column.name}`", column.meaning) for column in COLUMNS if column.name not in MEASUREMENTS]
    columns += [(f"`{name}_before_mm`, `{name}_after_mm`", f"The {words}") for name, words in DIMENSIONS.items()]
    sizes = {
        "A file": limits.FILE_BYTES,
        "An xls or JSON file": limits.WHOLE_FILE_BYTES,
        "An xlsx workbook, unpacked": limits.UNPACKED_WORKBOOK_BYTES,
        "Its shared text and styles": limits.WORKBOOK_TEXT_BYTES,
        "A line of text": limits.LINE_BYTES,
    }
    counts = {
        "Cells in a workbook": limits.WORKBOOK_CELLS,
        "Rows": limits.ROWS,
        "Columns": limits.COLUMNS,
        "Characters in a cell": limits.CELL_CHARACTERS,
    }
    bounds = [(what, f"{size // 10**6:,} MB") for what, size in sizes.items()] + [
        (what, f"{n:,}") for what, n in counts.items()
    ]
    return {
        "columns": table(["Column", "Meaning"], columns),
        "reasons": ", ".join(f"{code} {words}" for code, words in REASONS.items()) + ".",
        "limits": table(["What", "At most"], bounds),
        "rules": table(
            ["Rule", "Severity", "Broken by"],
            [(f"`{name}`", rule.severity + ", always" * rule.fixed, rule.meaning) for name, rule in RULES.items()],
        ),
        "settings": settings_reference().strip(),
    }


def up_to_date(text):
    return re.sub(
        r"<!-- (\w+) -->\n.*?<!-- end -->",
        lambda m: f"<!-- {m[1]} -->\n{parts()[m[1]]}\n<!-- end -->",
        text,
        flags=re.DOTALL,
    )


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(up_to_date(page.read_text(encoding="utf-8")), encoding="utf-8")
