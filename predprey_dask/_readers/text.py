"""Read users' text files, however their editor or spreadsheet saved them."""

import codecs
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import InputError

MAX_TOML_BYTES = 2**20
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 2**20} MB.")
    return data


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", HDF5_SIGNATURE))


def decode(data: bytes, path: Path, encoding: str | None = None, words_matter: bool = True) -> str:
    """The file's text, with Unix line ends."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive. Save it as CSV or plain text.")
    try:
        encoding = encoding or _unicode_form(data)
        text = data.decode(encoding) if encoding else _unmarked(data, words_matter)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"cannot read {path} as text ({error}). Save it as UTF-8, or for a table set the "
            "option encoding."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _unmarked(data: bytes, words_matter: bool) -> str:
    """UTF-8, in which bytes that do not fit are Windows-1252, unless they spell whole words."""
    with suppress(UnicodeError):
        return data.decode()
    text = data.decode(errors="surrogateescape")
    is_foreign = re.search("[\udc80-\udcff][^\0-\x7f]{3}|([\udc80-\udcff][@-~]){4}", text)
    if is_foreign and words_matter:
        raise UnicodeError(
            f"line {text.count(chr(10), 0, is_foreign.start()) + 1} is in an unknown code page"
        )
    return re.sub(
        "[\udc80-\udcff]+",
        lambda odd: odd[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        text,
    )


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file. One that does not parse is tried again with typists' habits undone."""
    text = decode(read_bytes(path, MAX_TOML_BYTES), path)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_as_toml(text))
    except RecursionError:
        raise InputError(f"{path} nests brackets too deeply.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = f"\n    {text.splitlines()[int(place[1]) - 1][:200]}" if place else ""
        raise InputError(f"{path} is not valid TOML: {error}{line}") from None


_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212\xa0", '"""\'\'- ')
# 1,500 may mean one and a half or fifteen hundred, so it is left for the parser to refuse.
_DECIMAL_COMMA = re.compile(
    r"^([^=#\"']+=\s*)(?![-+]?[1-9]\d{0,2},\d{3}\s*(?:#|$))([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"
    r"(?=\s*(?:#|$))"
)
_SEMICOLON_LIST = re.compile(r"\[[-+\d\s.,eE]{1,100};[-+\d\s.,eE]{1,100}\]")


def _as_toml(text: str) -> str:
    """Undo a title line, curly quotes, decimal commas and semicolons. Lines keep their numbers."""
    lines = text.translate(_TYPOGRAPHY).split("\n")
    first = next((i for i, line in enumerate(lines) if line.strip()), 0)
    if not re.search(r"""[=\[\]"']|^\s*\w+\s*:""", lines[first]):
        lines[first] = ""
    return "\n".join(
        _SEMICOLON_LIST.sub(
            lambda found: found[0].replace(",", ".").replace(";", ","),
            _DECIMAL_COMMA.sub(r"\1\2.\3", line),
        )
        for line in lines
    )
