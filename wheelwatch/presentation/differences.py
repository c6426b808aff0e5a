"""What stands out in `differences`, in words. They say what goes together, and never what causes what."""

import polars as pl

from kpi.definitions import KPIS
from kpi.levels import level_name
from schemas.table import Row

_BETTER_HIGHER = [name for name, kpi in KPIS.items() if kpi.better == "higher"]


def findings(differences: pl.DataFrame) -> pl.DataFrame:
    """The rows that stand out, the worse and larger first. A better level is left out beside a worse one."""
    is_worse = (pl.col("ratio") > 1) != pl.col("kpi").is_in(_BETTER_HIGHER)
    rows = differences.filter("stands_out").with_columns(is_worse=is_worse, size=pl.col("ratio").log().abs())
    rows = rows.filter(pl.col("is_worse") | ~pl.col("is_worse").any().over("kpi", "by"))
    return rows.sort("is_worse", "size", "kpi", "by", "subject", descending=[True, True, False, False, False])


def finding_words(row: Row) -> str:
    """Of a row that stands out."""
    ratio, kpi = row["ratio"], KPIS[row["kpi"]]
    low, high = sorted(100 * (row[end] - 1) * (1 if ratio > 1 else -1) for end in ("ratio_low", "ratio_high"))
    words = (
        f"{kpi.label} is {abs(ratio - 1):.0%} {'higher' if ratio > 1 else 'lower'} for "
        f"{level_name(row['by'], row['subject'])} than for the rest (likely {low:.0f} to {high:.0f}%)."
    )
    if life := round(row["life_change_percent"] or 0):
        words += f" That goes with about {abs(life)}% {'more' if life > 0 else 'less'} wheel life."
    elif kpi.source == "flange_wear":
        words += f" A flange then lasts about {abs(1 / ratio - 1):.0%} {'less' if ratio > 1 else 'longer'}."
    return f"{words} {row['note'] or ''}".strip()


def tie_words(row: Row) -> str:
    """Of a row that would stand out, if it could be told apart from another factor."""
    return f"{KPIS[row['kpi']].label} differs for {level_name(row['by'], row['subject'])}. {row['note']}"
