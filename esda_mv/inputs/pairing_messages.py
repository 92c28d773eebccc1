"""What is said when the rows of two inputs cannot be matched by their ids."""

from collections.abc import Hashable, Sequence

import pandas as pd

from .frames import Input
from .ids import as_integers, could_be_ranks
from .messages import for_caller, listing, option, quote

RESULT = "the result"
_MAY_NAME_A_COLUMN = ("groups", "strata", "population", "covariates", "exposure")
_COLUMNS = ("y", "orient", "size", "sample_weight", *_MAY_NAME_A_COLUMN)


def different_lengths(first: str, n: int, second: Input) -> str:
    return (
        f"{first} has {n:,} rows but {second.name} has {second.n:,} units. Both must "
        "describe the same units: if you filtered one, filter or rebuild the other."
    )


def shuffled_row_numbers(first: str, ours: pd.Index, second: str) -> str:
    by_label = (
        "put both in label order (.sort_index() on a table; for weights, build them "
        "after that)"
    )
    if ours.name is not None:
        by_label = f"say so with {for_caller('ids=', option('id'))}{quote(ours.name)}"
    return (
        f"{first} and {second} are both labelled 0..{len(ours) - 1}, in different "
        "orders, as happens when a table is sorted. If equal labels mean the same "
        f"unit, {by_label}. If the rows already match by position, drop the labels "
        "(.reset_index(drop=True) on a table; w.sparse for weights)."
    )


def different_ids(first: str, ours: pd.Index, second: str, theirs: pd.Index) -> str:
    remedy = (
        "Give both the same ids, or, if the rows match by position, use "
        ".reset_index(drop=True) on the table."
    )
    for name, labels in ((first, ours), (second, theirs)):
        if not labels.is_unique:
            repeated = listing(labels[labels.duplicated()].unique(), 3)
            return (
                f"{first} and {second} have different ids, and {name} repeats "
                f"{repeated}, so they cannot be matched by label. {remedy}"
            )
    return (
        f"{first} and {second} have different ids: only {first} has "
        f"{_absent(ours, theirs)}; only {second} has {_absent(theirs, ours)}. {remedy}"
    )


def _absent(ids: pd.Index, others: pd.Index) -> str:
    """List the ids that ``others`` lack, as the user wrote them."""
    shared = as_integers(ids).to_flat_index().isin(as_integers(others).to_flat_index())
    return listing(ids[~shared], 3)


def nearly_the_ids(owner: str, column: pd.Index, other: str, ids: pd.Index) -> str:
    faults = [f"lacks {_absent(ids, column.dropna().unique())}"]
    if strangers := _absent(column.dropna().unique(), ids):
        faults.append(f"has {strangers}")
    if not column.is_unique:
        faults.append(f"repeats {listing(column[column.duplicated()].unique(), 3)}")
    return (
        f"The column {quote(column.name)} of {owner} holds most of the ids of {other}, "
        f"but it {' and '.join(faults)}. Correct these, so that the rows can be "
        "matched."
    )


def ids_on_one_side(
    labelled: str, ids: pd.Index, numbered: str, candidates: Sequence[Hashable] = ()
) -> str:
    """``candidates`` are columns of the ``numbered`` input that hold those ids."""
    column = quote(candidates[0] if candidates else ids.name or "id")
    hint = f" ({listing(candidates)} may hold them)" if candidates else ""
    return (
        f"{labelled} has ids ({listing(ids[:3])}, ...) but {numbered} has only the row "
        f"numbers 0..{len(ids) - 1}, so they are paired by position, which is wrong if "
        f"their orders differ. Give {numbered} the ids{hint}: "
        f"{_way_to_label(numbered, column, ids)}. If the order is the same, say so by "
        f"passing {_way_to_unlabel(labelled, numbered)}."
    )


def _way_to_label(name: str, column: str, ids: pd.Index) -> str:
    if name == "w":
        return f"w = Graph.build_contiguity(gdf.set_index({column}))"
    if name == RESULT:
        return f"analyse X.set_index({column})"
    if name == "proximity":
        return f"build it from X.set_index({column})"
    if name in _COLUMNS:
        way = f"take it from table.set_index({column})"
    else:
        way = f"{_as_code(name)} = {_as_code(name)}.set_index({column})"
    if could_be_ranks(ids):
        way += f", or {_as_code(name)}.index += 1 if they number its rows from 1"
    return way


def _way_to_unlabel(labelled: str, numbered: str) -> str:
    if "w" in (labelled, numbered):
        return "w.sparse"
    if "proximity" in (labelled, numbered):
        return "proximity as a bare array"
    if labelled == RESULT:
        return f"{_as_code(numbered)}.set_axis(result.index)"
    return f"{_as_code(labelled)}.reset_index(drop=True)"


def _as_code(name: str) -> str:
    """An entry of a dict of curves or of periods goes by its key."""
    if name.startswith("period "):
        return f"panel[{name.removeprefix('period ')}]"
    return f"curves[{name}]" if name.startswith(("'", '"')) else name


def position_in_doubt(blind: str, followed: str, differing: tuple[str, str]) -> str:
    remedy = f"give {blind} the ids as its index"
    if blind in _MAY_NAME_A_COLUMN:
        remedy += ", or put it among the data and pass its name"
    return (
        f"{blind} has no ids, so its rows are taken to be in the order of {followed}. "
        f"But {' and '.join(differing)} list the units in different orders. To be "
        f"sure, {remedy}."
    )


def looks_shuffled(shuffled: str, blind: str) -> str:
    remedy = f"pass {_as_code(shuffled)}.sort_index()"
    if shuffled == "w":
        remedy = "build w from gdf.sort_index()"
    return (
        f"{shuffled} looks sorted or shuffled, and {blind} has no ids, so they are "
        f"matched by position. If {blind} is from before the sorting, {remedy}."
    )


def may_be_ranks(owner: str, column: pd.Index, other: str) -> str:
    name = quote(column.name)
    return (
        f"The column {name} of {owner} is taken for the units' ids, and so its rows "
        f"are matched to {other} in another order. If it holds ids, say so with "
        f"set_index({name}) or ids={name}. If it holds ranks, rename it."
    )


def column_in_another_order(first: str, second: str, column: object) -> str:
    return (
        f"{first} and {second} are paired by position, but their column "
        f"{quote(column)} holds the same values in different orders. Give both the "
        "units' ids as their index, or name a column of ids with ids=."
    )


def unused_ids(owner: str, column: object, other: str) -> str:
    name = quote(column)
    return (
        f"The units of {other} are looked up in the row numbers of {owner}, but its "
        f"column {name} holds them too, in another order. If those are the ids, make "
        f"them the index with set_index({name})."
    )


def order_of_first_appearance(units: pd.Index) -> str:
    return (
        "w has no ids, so it is matched to the units in the order in which the long "
        f"table first lists them ({listing(units, 3)}). Build w from a table indexed "
        "by these ids."
    )
