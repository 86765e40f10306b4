"""A table of a case file that knows its place, so that every message can name it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ...support.errors import InputError, suggest
from .document import line_of

T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    path: Path
    text: str
    content: dict[str, Any]
    keys: tuple[str, ...] = ()

    def error(self, message: str, key: str | None = None) -> InputError:
        """An error at `key`, or at the table itself."""
        keys = self.keys if key is None else (*self.keys, key)
        line = line_of(self.text, keys) if keys else None
        table = f"in [{'.'.join(self.keys)}]" if self.keys else "at the top level"
        return InputError(f"{self.path}{f', line {line}' if line else ''}, {table}: {message}")

    @contextmanager
    def blame(self, key: str | None = None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(str(error), key) from None

    def allow(self, known: Collection[str], top_level: Collection[str] = ()) -> None:
        for key in self.content:
            if key not in known:
                advice = (
                    "Move it above the first [table]." if key in top_level else suggest(key, known)
                )
                raise self.error(f"There is no key {key!r} here. {advice}", key)

    def require(self, *keys: str) -> None:
        for key in keys:
            if key not in self.content:
                raise self.error(f"The key {key!r} is missing. Add it.")

    def table(self, key: str) -> "Table":
        """The table at `key`, which is empty if there is none."""
        content = self.content.get(key, {})
        if not isinstance(content, dict):
            raise self.error(f"{key} must be a table, got {content!r:.80}.", key)
        return Table(self.path, self.text, content, (*self.keys, key))

    def read(self, key: str, convert: Callable[[Any, str], T]) -> T:
        """`convert(value, key)`, with the key's place added to its errors."""
        with self.blame(key):
            return convert(self.content[key], key)
