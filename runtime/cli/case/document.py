"""A case file's bytes as TOML, in whichever way an editor saved them."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...support.errors import InputError

MAX_BYTES = 4_000_000
MAX_DEPTH = 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = "\N{REPLACEMENT CHARACTER}"
# tomllib needs time and memory that grow as the square of a dotted key's length.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MAX_DEPTH}}}", re.M)
_SYNTAX_HINTS = (
    (r"[“”‘’]", "Use straight quotes."),
    (r"[^\S \t]|[\u200b\ufeff]", "Replace the invisible character with a plain space."),
    (r"\\", "Write paths with / instead of \\."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point."),
    (r"=\s*(True|False)", "Write true and false in lower case."),
    (r"=\s*([a-zA-Z]|[\d.]+\s*[a-df-zA-DF-Z*/])", "Put text, formulas and durations in quotes."),
)


def read_text(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise InputError("it is not a file")
        with path.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"The case file {path} cannot be read: {reason}.") from None
    if raw.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        raise InputError(f"{path} is a NetCDF file. Give the TOML case file instead.")
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES:,} bytes, the limit for a case file.")
    # Bytes of an old code page do no harm in a comment. `parse` refuses them anywhere else.
    text = raw.decode(_encoding(raw), errors="replace").lstrip("\ufeff").removesuffix("\x1a")
    return re.sub(r"\r\r?\n|\r", "\n", text)


def parse(text: str, path: Path) -> dict[str, Any]:
    too_deep = InputError(f"{path} nests tables or lists over {MAX_DEPTH} deep. Flatten them.")
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_hint(text, str(error))}") from None
    for value, depth in _walk(content):
        if depth > MAX_DEPTH:
            raise too_deep
        if isinstance(value, str) and _UNDECODED in value:
            raise InputError(f"{path} is not UTF-8 or UTF-16 at {value!r:.80}. Save it as UTF-8.")
    return content


def line_of(text: str, keys: tuple[str, ...]) -> int | None:
    """The line on which the nested key `keys` first appears, or None if that is not found.

    tomllib keeps no positions. So each place that looks like the key is renamed in turn, until
    the new name turns up in the key's table.
    """
    marker = "marker-of-the-sought-key"
    places = re.finditer(rf"""(?<![\w-]){re.escape(keys[-1])}(?=["']?[ \t]*[=.\]])""", text)
    attempts = 1 + MAX_BYTES // len(text)  # Bounds the total text parsed.
    for place, _ in zip(places, range(attempts), strict=False):
        try:
            table = tomllib.loads(text[: place.start()] + marker + text[place.end() :])
            for key in (*keys[:-1], marker):
                table = table[key]
        except (ValueError, KeyError, TypeError):
            continue
        return text.count("\n", 0, place.start()) + 1
    return None


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of the first character.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(raw[:2].find(0), "utf-8")


def _hint(text: str, message: str) -> str:
    if (place := re.search(r"at line (\d+)", message)) is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1][:200]
    hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
    return f" The line is {line.strip()!r}. {hint}".rstrip()


def _walk(content: dict[str, Any]) -> Iterator[tuple[object, int]]:
    pending: list[tuple[object, int]] = [(content, 0)]
    while pending:
        value, depth = pending.pop()
        yield value, depth
        if isinstance(value, dict):
            value = [*value, *value.values()]
        if isinstance(value, list):
            pending += [(item, depth + 1) for item in value]
