"""Where the records are in a JSON document: in any of pandas' layouts, or in a wrapper beside its description."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from tokenlink_data.files.columns import PROSE_WORDS, SAMPLE_ROWS, column_key, count_words
from tokenlink_data.files.fields import DATA_KEYS, fields_of, words_by_field

# What public data sets and web services call their list of records, if not `DATA_KEYS`, and what they put beside it.
_LIST_KEYS = {"items", "examples", "instances", "results", "annotations", "sentences"}
_METADATA_KEYS = {"description", "info", "about", "readme", "license", "licence", "licenses", "citation", "version"}
_METADATA_KEYS |= {"meta", "metadata", "name", "title", "source", "schema", "features", "comment", "note", "notes"}
# An object with more keys than this, all of one kind, is a table by id and not a record.
_MOST_FIELDS = 20

Tables = dict[str, list[Any]]


def tables_in(document: dict[str, Any], wanted: str | None) -> Tables:
    """The lists of records in which the text may be, by the dotted key that each is under. The document's own is ""."""
    target = column_key(wanted or "text")
    if _has_string(document, target):
        return {"": [document]}
    if (rows := _as_table(document, target)) is not None:
        return {"": rows}
    tables, rest = _take_tables(document, target, "")
    if wanted:
        return {"": [rest], **tables}
    return _likely_tables(tables, rest) or {"": [document]}


def as_records(items: Iterable[Any], wanted: str | None) -> Iterator[Any]:
    """The items of an array. Rows of cells get their header's names, or else 1, 2 and so on, as in a CSV file."""
    items = (item for item in items if item is not None)
    head = list(islice(items, 1))
    if head and isinstance(head[0], list):
        head += islice(items, SAMPLE_ROWS)
    if not _are_rows(head):
        return chain.from_iterable(_split_rows(item) or [item] for item in chain(head, items))
    names = [str(at + 1) for at in range(len(head[0]))]
    if _is_header(head[0], head[1:], column_key(wanted or "text")):
        names = head.pop(0)
    return (dict(zip(names, row, strict=False)) if isinstance(row, list) else row for row in chain(head, items))


def _likely_tables(tables: Tables, rest: dict[str, Any]) -> Tables:
    """None if the object is itself the record. Where that is in doubt, `rest` is among them, and the user is asked."""
    tables = {key: rows for key, rows in tables.items() if not _is_metadata(key)}
    words = {key: _prose_words(rows) for key, rows in tables.items()}
    beside = _prose_words([{key: value for key, value in rest.items() if not _is_metadata(key)}])
    certain = [key for key in tables if column_key(key) == "text" or _is_under(key, DATA_KEYS)]
    if certain and (not beside or any(words[key] for key in certain)):
        return {key: tables[key] for key in certain}
    named = [key for key, rows in tables.items() if _is_under(key, _LIST_KEYS) or _has_text(rows)]
    likely = [key for key in named if words[key]] or [key for key in tables if words[key]]
    is_named = any(key in named for key in likely)
    if not beside and named and (is_named or not likely):
        return {key: tables[key] for key in likely or named}
    is_longer = sum(words[key] for key in likely) > _prose_words([rest])
    if not likely or (beside and not is_named and not is_longer):
        return {}
    chosen = {key: tables[key] for key in likely}
    return chosen if is_longer and not beside else {"": [rest], **chosen}


def _has_text(rows: list[Any]) -> bool:
    return any(_has_string(row, "text") for row in rows[:SAMPLE_ROWS])


def _has_string(value: Any, dotted: str) -> bool:
    if not isinstance(value, dict):
        return False
    return any(
        isinstance(item, str) if name == dotted else _has_string(item, dotted.removeprefix(f"{name}."))
        for name, item in ((column_key(key), item) for key, item in value.items())
        if f"{dotted}.".startswith(f"{name}.")
    )


def _take_tables(document: dict[str, Any], target: str, prefix: str) -> tuple[Tables, dict[str, Any]]:
    """The tables anywhere in `document`, and what is left of it."""
    tables: Tables = {}
    rest = {}
    for key, value in document.items():
        if isinstance(value, list):
            tables[prefix + key] = list(as_records(value, target))
        elif not isinstance(value, dict):
            rest[key] = value
        elif (rows := _as_table(value, target)) is not None:
            tables[prefix + key] = rows
        else:
            inner, rest[key] = _take_tables(value, target, f"{prefix}{key}.")
            tables |= inner
    return tables, rest


def _as_table(document: dict[str, Any], target: str) -> list[Any] | None:
    """The records of pandas' `split`, `index` and `columns` layouts, and of any object that keys records by id."""
    if (rows := _split_rows(document)) is not None:
        return rows
    values = [value for value in document.values() if value is not None]
    if not values:
        return None
    if not all(isinstance(value, dict) for value in values):
        is_series = len({type(value) for value in values}) == 1 and _are_ids(document)
        return values if is_series else None
    inner = values[0].keys()
    if any(value.keys() != inner for value in values) or len(values) < len(document):
        return values if _are_ids(document) or all(_has_string(value, target) for value in values) else None
    transposed = [{name: column[label] for name, column in document.items()} for label in inner]
    # Each test in turn, for the reading with a record under each outer key and for that with a column there.
    for by_outer, by_inner in [
        (target in map(column_key, inner), target in map(column_key, document)),
        (_are_ids(document), _are_ids(inner)),
        (len(values) > 1 and _has_even_columns(values), len(inner) > 1 and _has_even_columns(transposed)),
    ]:
        if by_outer != by_inner:
            return values if by_outer else transposed
    return None


def _split_rows(document: Any) -> list[Any] | None:
    """The records of `{"columns": [...], "data": [[...], ...]}`, whatever the two keys are called."""
    if not isinstance(document, dict):
        return None
    names = next((document[key] for key in ("columns", "headers", "header", "fields") if key in document), None)
    rows = next((document[key] for key in ("data", "rows", "values") if key in document), None)
    if not (isinstance(names, list) and isinstance(rows, list)):
        return None
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return None
    labels = [str(name.get("name", at + 1) if isinstance(name, dict) else name) for at, name in enumerate(names)]
    return [dict(zip(labels, row, strict=True)) for row in rows]


def _are_ids(keys: Iterable[str]) -> bool:
    keys = list(keys)
    return len(keys) > _MOST_FIELDS or all(any(map(str.isdigit, key)) for key in keys)


def _has_even_columns(records: list[dict[str, Any]]) -> bool:
    """Whether each key has values of one kind throughout, and some key has prose."""
    sample = records[:SAMPLE_ROWS]
    columns = [[record[key] for record in sample if record[key] is not None] for key in islice(sample[0], SAMPLE_ROWS)]
    kinds = [{(isinstance(cell, str), _is_phrase(cell)) for cell in column} for column in columns]
    return all(len(kind) <= 1 for kind in kinds) and {(True, True)} in kinds


def _are_rows(head: list[Any]) -> bool:
    """False for a sentence's tokens or a document's sentences, which come in lists too, and are joined."""
    if not head or not all(isinstance(row, list) and len(row) == len(head[0]) for row in head):
        return False
    return any(_is_phrase(cell) or isinstance(cell, int | float) for row in head for cell in row)


def _is_header(first: list[Any], below: list[list[Any]], target: str) -> bool:
    if not all(isinstance(cell, str) for cell in first):
        return False
    is_named = target in map(column_key, first) and not target.isdigit()
    return is_named or (bool(below) and all(cell.isidentifier() for cell in first))


def _is_phrase(cell: Any) -> bool:
    return isinstance(cell, str) and count_words(cell) > 1


def _prose_words(rows: list[Any]) -> float:
    """Roughly how many words `rows` hold in their fields of prose."""
    sample = [fields_of(row) for row in rows[:SAMPLE_ROWS]]
    words = sum(count for count in words_by_field(sample).values() if count >= PROSE_WORDS * len(sample))
    return words * len(rows) / max(len(sample), 1)


def _is_under(dotted: str, keys: set[str]) -> bool:
    return not keys.isdisjoint(column_key(dotted).split("."))


def _is_metadata(dotted: str) -> bool:
    return column_key(dotted).partition(".")[0].strip("_") in _METADATA_KEYS
