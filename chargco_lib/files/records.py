"""The records in a JSON or XML document, as sheets; and telling the kinds of file apart."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from chargco_lib.errors import InputError
from chargco_lib.files.sheet import ZIP_MAGIC, Sheet, parquet_sheet, workbook_sheets
from chargco_lib.files.stamps import DATE, split_date
from chargco_lib.files.tables import Row, decode

_JSON_START = re.compile(r'\s*(?://.*\s*)*(?:\{|\[\s*[\[\]{"\d])')
# Strings are matched only to be kept: the others are a comment and a trailing comma, as people type them.
_NOT_JSON = re.compile(r'("(?:[^"\\]|\\.)*+")|//.*|,(?=\s*[\]}])')
_PERIODS_IN_A_DAY = (23, 24, 25, 92, 96, 100)

_Record = dict[str, str]


def sheets_or_text(data: bytes, path: Path, *, nested: bool = True) -> dict[str, Sheet] | str:
    """The sheets of a workbook, a Parquet file or a JSON document; or else the file's text."""
    if data.startswith(ZIP_MAGIC):
        return workbook_sheets(data, path)
    if data.startswith(b"PAR1"):
        return {"": parquet_sheet(data, path)}
    text = decode(data, path)
    return record_sheets(parse_json(text, path), path, nested=nested) if _JSON_START.match(text) else text


def parse_json(text: str, source: Path | str) -> Any:
    """The document, or a list of the documents on its lines. Numbers stay text, as in a table."""
    load = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode
    try:
        try:
            return load(text)
        except ValueError:
            lines = [line.strip() for line in text.splitlines() if line.strip()]
            if len(lines) > 1 and all(line[0] + line[-1] == "{}" for line in lines):
                return list(map(load, lines))
            return load(_NOT_JSON.sub(r"\1", text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is cut off or is not valid JSON: {error}") from None


def parse_xml(text: str, path: Path) -> Element:
    if re.search(r"<html\b", text[:500], re.IGNORECASE):
        raise InputError(f"{path}: is a web page, not a download")
    try:
        root: Element = fromstring(text.lstrip(), forbid_entities=True, forbid_external=True)
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, which are not read") from None
    except SyntaxError as error:  # defusedxml 0.7.0 raises a ParseError of its own.
        raise InputError(f"{path}: is cut off or is not valid XML: {error}") from None
    return root


def record_sheets(document: Any, path: Path, *, nested: bool = True) -> dict[str, Sheet]:
    """A sheet for each list of records in parsed JSON or XML, titled by its place. Single values are its notes.

    Unless ``nested``, the lists within a record are passed over, and the document may itself be one record.
    """
    tables: dict[str, list[_Record]] = defaultdict(list)
    try:
        document = _plain(document) if isinstance(document, Element) else document
        notes = [Row(0, [key, value]) for key, value in _values(document, "").items()]
        for title, record in _records(document, "", nested):
            tables[title].append(record)
        if not nested and isinstance(document, dict):
            tables[""] = [_values(document.get("data", document), "")]
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    sheets = {}
    for title, records in tables.items():
        keys = list({key: None for record in records for key in record})
        if len(keys) * len(records) > 20 * sum(map(len, records)):  # These share too few fields to be a table.
            continue
        rows = [Row(number, [record.get(key, "") for key in keys]) for number, record in enumerate(records, 1)]
        sheets[title] = Sheet(path, [Row(0, keys), *rows], notes=notes, row_name="record")
    return sheets


def _plain(element: Element) -> Any:
    """An element as JSON would hold it: repeated children make a list."""
    text = (element.text or "").strip()
    fields: dict[str, list[Any]] = defaultdict(list)
    for name, value in [*element.attrib.items(), *((child.tag, _plain(child)) for child in element)]:
        if "XMLSchema" not in name:
            fields[name.rpartition("}")[2]].append(value)
    if not fields:
        return text
    return {name: found if len(found) > 1 else found[0] for name, found in fields.items()} | {"": text}


def _join(name: str, key: str) -> str:
    return ".".join(filter(None, [name, key.lstrip("$@")]))


def _is_single(node: Any) -> bool:
    return not isinstance(node, list | dict)


def _is_keyed_by_time(node: Any) -> bool:
    return isinstance(node, dict) and bool(node) and all(map(split_date, node))


def _values(node: Any, name: str) -> _Record:
    """The single values in a node, by their dotted names."""
    if _is_single(node):
        return {name: "" if node is None else str(node).strip()} if name or node else {}
    if isinstance(node, list) or _is_keyed_by_time(node):
        return {}
    return {key: value for field in node for key, value in _values(node[field], _join(name, field)).items()}


def _records(node: Any, title: str, nested: bool) -> Iterator[tuple[str, _Record]]:
    """Records may be a list of objects or of rows, an object keyed by time, or lists side by side.

    A list that stands beside a date, and is as long as a day, has its items numbered as that day's periods.
    """
    if _is_keyed_by_time(node):
        node = [
            {"time": time} | (value if isinstance(value, dict) and "time" not in value else {"value": value})
            for time, value in node.items()
        ]
    if isinstance(node, dict):
        if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
            node = _from_split_frame(node)
        lists = {key: item for key, item in node.items() if isinstance(item, list) and all(map(_is_single, item))}
        longest = max(map(len, lists.values()), default=0)
        lists = {key: item for key, item in lists.items() if len(item) == longest}
        if longest in _PERIODS_IN_A_DAY and any(isinstance(v, str) and DATE.fullmatch(v) for v in node.values()):
            lists = {**lists, "period": list(range(1, longest + 1))}
        for row in zip(*lists.values(), strict=True) if len(lists) > 1 else ():
            yield title, _values(dict(zip(lists, row, strict=True)), "")
        for key, item in node.items():
            yield from _records(item, _join(title, key), nested)
    for item in node if isinstance(node, list) else ():
        if isinstance(item, list):
            item = {f"column {number}": cell for number, cell in enumerate(item, 1)}
        if isinstance(item, dict):
            own, inner = _values(item, ""), list(_records(item, title, nested)) if nested else []
            yield from ((name, own | record) for name, record in inner)
            if not inner:
                yield title, own


def _from_split_frame(node: dict[str, Any]) -> dict[str, Any]:
    """Rows whose headings stand apart from them, as pandas and many services write."""
    names, rows = node["columns"], node["data"]
    if not all(map(_is_single, names)) or not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return node
    columns = {str(name): [row[at] for row in rows] for at, name in enumerate(names)}
    return {key: item for key, item in node.items() if key not in ("columns", "data")} | columns
