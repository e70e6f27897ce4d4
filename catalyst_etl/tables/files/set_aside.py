"""The rows of a file that were left out, each with its reason."""

import polars as pl

from whalepower.catalyst_etl.tables.files.amounts import exact_sum, in_coins

Mask = pl.Expr | pl.Series | bool
Reasons = list[tuple[str, int, int | None]]  # each reason, with its rows and its lovelace

# `partial` marks stake taken from a row that is itself kept, as by rounding.
SET_ASIDE = pl.Schema(
    {
        "row": pl.Int64,
        "item": pl.String,
        "lovelace": pl.Int64,
        "reason": pl.String,
        "partial": pl.Boolean,
    }
)


def split(rows: pl.DataFrame, where: Mask) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that meet a condition, and the others. A null does not meet it."""
    mask = rows.with_columns(mask=where)["mask"].fill_null(False)
    return (rows.filter(mask), rows.filter(~mask)) if mask.any() else (rows.clear(), rows)


def as_set_aside(rows: pl.DataFrame, reason: str, item: str) -> pl.DataFrame:
    """Rows in the schema ``SET_ASIDE``. ``item`` is the column that says what each row is."""
    return rows.select(
        "row",
        item=item,
        lovelace="lovelace" if "lovelace" in rows.columns else None,
        reason=pl.lit(reason),
        partial="partial" if "partial" in rows.columns else False,
    ).cast(SET_ASIDE)


def by_reason(set_aside: pl.DataFrame) -> Reasons:
    """Sum up the rows set aside by reason. A row that lost only part of its stake counts as 0."""
    return [
        (
            str(reason),
            rows.height - int(rows["partial"].sum()),
            exact_sum(rows["lovelace"]) if rows["lovelace"].count() else None,
        )
        for (reason,), rows in set_aside.group_by("reason", maintain_order=True)
    ]


def describe_reasons(reasons: Reasons, coin: str) -> str:
    """Each reason in a few words, such as ``3 rows, 20 ADA (below the minimum)``."""
    phrases = []
    for reason, rows, amount in reasons:
        sizes = [f"{rows:,} row{'s' * (rows > 1)}" if rows else "", in_coins(amount or None, coin)]
        phrases.append(f"{', '.join(filter(None, sizes))} ({reason})")
    return "; ".join(phrases)
