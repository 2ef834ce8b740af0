"""The text column of JSON Lines and Parquet files."""

import json
import logging
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, Any

from tokenlink_data.errors import InputError, legible
from tokenlink_data.files.columns import SAMPLE_ROWS, choose_column, column_key
from tokenlink_data.files.decoding import LONGEST_RECORD, open_text, record_lines
from tokenlink_data.files.listing import File

logger = logging.getLogger(__name__)

_SAMPLE_CHARACTERS = 1 << 22
_PARQUET_BATCH_BYTES = 1 << 22


def json_texts(file: File, column: str | None, encoding: str | None, thorough: bool = True) -> Iterator[str]:
    """The text of each record of a JSON Lines file, or of a JSON array. Nested keys are named as `outer.inner`."""
    with open_text(file, encoding, thorough) as text:
        records = (_fields(value) for value in _json_values(text, str(file)))
        head, size = [], 0
        for record in islice(records, SAMPLE_ROWS):
            head.append(record)
            if (size := size + sum(map(len, record.values()))) > _SAMPLE_CHARACTERS:
                break
        if not head:
            return
        spellings = {name if name == column else column_key(name): name for record in head for name in record}
        names = list(spellings.values())
        sample = [{at: record[name] for at, name in enumerate(names) if name in record} for record in head]
        name = names[choose_column(names, sample, column, str(file))]
        lacking = 0
        for record in chain(head, records):
            found = name if name in record else next((k for k in record if column_key(k) == column_key(name)), None)
            if found is None:
                lacking += 1
            else:
                yield record[found]
        if lacking and thorough:
            logger.warning("skipped %d records of %s that have no key %r", lacking, file, name)


def parquet_texts(file: File, column: str | None) -> Iterator[str]:
    """The text of each row of a Parquet file. Nested columns are named as `outer.inner`."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with file.open() as stream:
        try:
            table = pq.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
            if not table.metadata.num_rows:
                return
            groups = [table.metadata.row_group(group) for group in range(table.num_row_groups)]
            row_bytes = max(group.total_byte_size // max(group.num_rows, 1) for group in groups)
            rows = min(max(_PARQUET_BATCH_BYTES // max(row_bytes, 1), 1), 1024)
            first = next(table.iter_batches(min(rows, SAMPLE_ROWS), use_threads=False))
            head = [_fields(row) for row in _text_columns(first).to_pylist()]
            names = list(dict.fromkeys(name for row in head for name in row)) or first.schema.names
            sample = [{at: row.get(name, "") for at, name in enumerate(names)} for row in head]
            name = names[choose_column(names, sample, column, str(file))]
            outer = [top for top in first.schema.names if f"{name}.".startswith(f"{top}.")]
            for batch in table.iter_batches(rows, columns=outer, use_threads=False):
                yield from (_fields(row).get(name, "") for row in batch.to_pylist())
        except (pa.ArrowException, UnicodeDecodeError) as error:
            cause = legible(str(error).partition("\n")[0][:100])
            raise InputError(f"{file} is not a readable Parquet file ({cause}); export or copy it again") from None


def _text_columns(batch: Any) -> Any:
    """Times are left out, because turning them into Python objects imports pandas and can fail."""
    import pyarrow as pa

    return batch.select([at for at, field in enumerate(batch.schema) if not pa.types.is_temporal(field.type)])


def _fields(value: Any, name: str = "") -> dict[str, str]:
    """A record as strings by dotted name. What is not text is an empty string, and a list of strings is joined."""
    if isinstance(value, dict):
        inner = (_fields(item, f"{name}.{key}" if name else key) for key, item in value.items())
        return {key: text for fields in inner for key, text in fields.items()}
    if isinstance(value, list):
        value = " ".join(item for item in value if isinstance(item, str))
    elif isinstance(value, bytes):
        value = value.decode() if b"\0" not in value and "\ufffd" not in value.decode(errors="replace") else ""
    elif isinstance(value, int | float) and not isinstance(value, bool) and value == value:
        value = str(value)
    return {name or "text": value if isinstance(value, str) else ""}


def _json_values(text: IO[str], name: str) -> Iterator[Any]:
    lines = ((number, line.strip()) for number, line in enumerate(record_lines(text, name), 1))
    for position, (number, line) in enumerate((number, line) for number, line in lines if line.strip("\x1a")):
        # A bracket alone on the first line opens one JSON document, spread over the file.
        if position == 0 and (line == "{" or (line.startswith("[") and not line.endswith("]"))):
            line = f"{line}\n{text.read(LONGEST_RECORD)}"
            if text.read(1):
                raise InputError(f"{name} is one JSON value of over {LONGEST_RECORD:,} characters; use JSON Lines")
        yield from _parse(line, number, name)


def _parse(source: str, first_line: int, name: str) -> Iterator[Any]:
    """The values in `source`, with those of an array one by one."""
    decoder, cursor = json.JSONDecoder(strict=False), 0
    while cursor < len(source):
        if source[cursor].isspace() or source[cursor] in "\ufeff\x1e":
            cursor += 1
            continue
        try:
            value, cursor = decoder.raw_decode(source, cursor)
        except (ValueError, RecursionError) as error:
            line, cause = first_line + getattr(error, "lineno", 1) - 1, getattr(error, "msg", "too large a value")
            raise InputError(f"line {line} of {name} is not JSON ({cause}); mend or remove it") from None
        yield from (item for item in (value if isinstance(value, list) else [value]) if item is not None)
