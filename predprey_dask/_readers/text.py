"""Read users' text files, however their editor or spreadsheet saved them."""

import codecs
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import InputError, printable
from .habits import advice_for_line

MAX_TOML_BYTES = 2**22
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

_BACKSLASH_ESCAPES = "\a\b\f\n\r\t\v"  # TOML or Python makes these of a path such as "C:\temp"
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of zip and .xlsx, and of .xls
# Decoding with "surrogateescape" turns each byte that is not UTF-8 into one of these characters.
_UNDECODED = "[\udc80-\udcff]"
# Such bytes spell a word of another script if they come in a run, or as pairs with a letter.
_WORD_IN_UNKNOWN_CODE_PAGE = re.compile(_UNDECODED + "[^\0-\x7f]{3}|(" + _UNDECODED + "[@-~]){4}")
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the contents of a file, which may have at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        message = f"cannot read {printable(str(path))}: {error.strerror}."
        if any(character in str(path) for character in _BACKSLASH_ESCAPES):
            message += (
                " A backslash in its name was read as a special character, as \\t is a tab. Write "
                'the path with forward slashes, as "C:/temp/nao.csv".'
            )
        raise InputError(message) from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 2**20} MB.")
    return data


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", HDF5_SIGNATURE))


def decode(data: bytes, path: Path, encoding: str | None = None, words_matter: bool = True) -> str:
    """Return a file's text, with Unix line ends. The encoding is detected if it is not given.

    If `words_matter`, text in an unknown code page is refused. Otherwise its words may be garbled,
    which does no harm to its numbers.
    """
    if data.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(f"{path} is a workbook or an archive. Save it as CSV or plain text.")
    try:
        encoding = encoding or _detect_unicode(data)
        text = data.decode(encoding) if encoding else _decode_without_mark(data, words_matter)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"cannot read {path} as text ({error}). Save it as UTF-8, or for a table set the "
            "option encoding."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    # Leave out a byte order mark, and the Ctrl-Z with which DOS ended a file.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _detect_unicode(data: bytes) -> str | None:
    """Return the encoding that a byte order mark or the pattern of zeros shows, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is 0.
    head = data[:200]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _decode_without_mark(data: bytes, words_matter: bool) -> str:
    """Decode as UTF-8, and take any bytes that do not fit for Windows-1252."""
    with suppress(UnicodeError):
        return data.decode()
    text = data.decode(errors="surrogateescape")
    foreign_word = _WORD_IN_UNKNOWN_CODE_PAGE.search(text)
    if foreign_word and words_matter:
        line = text.count("\n", 0, foreign_word.start()) + 1
        raise UnicodeError(f"line {line} is in an unknown code page")
    return re.sub(_UNDECODED + "+", _as_windows_1252, text)


def _as_windows_1252(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file. If it does not parse, try again with common typing habits corrected."""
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
        # The parser gives no line for a mistake that it finds at the end of the text.
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        advice = advice_for_line(line.translate(_TYPOGRAPHY), str(error))
        message = f"{path} is not valid TOML: {error}\n    {line[:200]}\n{advice}"
        raise InputError(message.rstrip()) from None


# This turns curly quotes, the minus sign and the no-break space into ASCII.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212\xa0", '"""\'\'- ')
# This matches a line such as `r = 0,5`. But 1,500 may mean one and a half or fifteen hundred, so it
# is left for the parser to refuse.
_DECIMAL_COMMA = re.compile(
    r"^([^=#\"']+=\s*)(?![-+]?[1-9]\d{0,2},\d{3}\s*(?:#|$))([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"
    r"(?=\s*(?:#|$))"
)
# This matches a list such as [0,5; 1,5].
_SEMICOLON_LIST = re.compile(r"\[[-+\d\s.,eE]{1,100};[-+\d\s.,eE]{1,100}\]")


def _as_toml(text: str) -> str:
    """Undo a title line, curly quotes, decimal commas and semicolons. Lines keep their numbers."""
    lines = text.translate(_TYPOGRAPHY).split("\n")
    first = next((i for i, line in enumerate(lines) if line.strip()), 0)
    looks_like_toml = re.search(r"""[=\[\]"']|^\s*\w+\s*:""", lines[first])
    if not looks_like_toml:
        lines[first] = ""
    corrected = []
    for line in lines:
        line = _DECIMAL_COMMA.sub(r"\1\2.\3", line)
        corrected.append(_SEMICOLON_LIST.sub(_as_toml_list, line))
    return "\n".join(corrected)


def _as_toml_list(semicolon_list: re.Match[str]) -> str:
    return semicolon_list[0].replace(",", ".").replace(";", ",")
