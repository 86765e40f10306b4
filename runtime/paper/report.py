"""Collects the tables, figures and verdicts as Markdown, and prints them as they come."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROUND_OFF = 1e-13


class Report:
    def __init__(self, folder: Path):
        self.folder = folder
        self.checks = 0
        self.failures: list[str] = []
        self._blocks: list[str] = []

    def say(self, text: str) -> None:
        self._blocks.append(text)
        print(text, end="\n\n", flush=True)

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        widths = [max(2, *map(len, column)) for column in zip(header, *rows, strict=True)]
        rule = ["-" * (width - 1) + ":" for width in widths]
        padded = (map(str.rjust, row, widths) for row in (header, rule, *rows))
        self.say("\n".join(f"| {' | '.join(row)} |" for row in padded))

    def figure(self, name: str, figure: "Figure") -> None:
        figure.savefig(self.folder / f"paper-{name}.png", dpi=80)
        self.say(f"![{name}](paper-{name}.png)")

    def check(self, passed: bool, claim: str) -> None:
        self.checks += 1
        if not passed:
            self.failures.append(claim)
        self.say(f"{'Passed' if passed else 'FAILED'}: {claim}.")

    def save(self) -> None:
        (self.folder / "report.md").write_text("\n\n".join(self._blocks) + "\n", encoding="utf-8")


def new_figure(title: str, width: float, height: float) -> "Figure":
    """Without pyplot, which would want a display and keep the figure alive."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title)
    return figure
