"""Gathers all that is wrong with a run's data, so that one message can list it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...support.errors import InputError

_MOST_LISTED = 20


class FileFault(InputError):
    """A fault in one file."""

    def __init__(self, cause: InputError, path: Path):
        super().__init__(f"In {path}: {cause}")
        self.cause, self.path = cause, path


class Faults:
    def __init__(self) -> None:
        # For each text, the label and the file of each field that has it.
        self._found: dict[str, dict[str, Path | None]] = {}

    def add(self, label: str, text: str, path: Path | None = None) -> None:
        self._found.setdefault(text, {}).setdefault(label, path)

    @contextmanager
    def noting(self, label: str, path: Path | None = None) -> Iterator[None]:
        """Notes an InputError, and goes on after the block."""
        try:
            yield
        except FileFault as fault:
            self.add(label, str(fault.cause), fault.path)
        except InputError as error:
            self.add(label, str(error), path)

    def check(self) -> None:
        if len(self._found) == 1:
            ((text, fields),) = self._found.items()
            if len(fields) == 1:
                ((label, path),) = fields.items()
                raise InputError(f"{label}: " * bool(label) + f"In {path}: " * bool(path) + text)
            raise InputError(f"{_heading(fields)}: {text}")
        groups: dict[tuple[str, ...], tuple[dict[str, Path | None], list[str]]] = {}
        for text, fields in list(self._found.items())[:_MOST_LISTED]:
            paths, texts = groups.setdefault(tuple(fields), ({}, []))
            paths |= {label: paths.get(label) or path for label, path in fields.items()}
            texts.append(text)
        if groups:
            lines = [f"The gridded data need {len(self._found)} things put right."]
            for paths, texts in groups.values():
                lines += [f"{_heading(paths)}:", *(f"  - {text}" for text in texts)]
            raise InputError("\n".join(lines))


def _heading(fields: dict[str, Path | None]) -> str:
    first, *rest = (label or "The run" for label in fields)
    labels = " and ".join([first, *(label[0].lower() + label[1:] for label in rest)])
    paths = ", ".join(dict.fromkeys(str(path) for path in fields.values() if path))
    return f"{labels} (in {paths})" if paths else labels


@contextmanager
def labelled(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from error.__cause__
