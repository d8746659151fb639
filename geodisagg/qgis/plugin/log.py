"""What geodisagg prints, passed on to the bar and the log of QGIS."""

from __future__ import annotations

import json
import re
from typing import Any

_STEPS_TO_HALF = 6
# geodisagg breaks its lines for a terminal. The log of a dialog is narrower.
_TERMINAL_WIDTH = 100
_LOG_WIDTH = 64


class Progress:
    """One bar for all steps. Their number is not known ahead, so each fills less of it than the one before."""

    def __init__(self, feedback: Any) -> None:
        self.feedback, self.steps, self.label = feedback, 0, ""

    def take(self, line: str) -> bool:
        """Whether the line was one of progress."""
        if not line.startswith('{"step"'):
            return False
        try:
            label, done, total = json.loads(line).values()
        except ValueError:
            return False
        if not done:
            self.steps += 1
        if label != self.label:
            self.label = label
            self.feedback.setProgressText(label.replace("<", "‹"))  # Qt would take it for HTML
        position = self.steps - 1 + min(done / (total or done + 20), 1)
        self.feedback.setProgress(100 * position / (position + _STEPS_TO_HALF))
        return True


def show_summary(summary: str, feedback: Any) -> None:
    """Log the summary, and then each item under its heading "Warnings" as a warning."""
    warnings = []
    for part in summary.strip().split("\n\n"):
        heading, *items = part.split("\n  - ")
        if heading == "Warnings":
            warnings += [item.replace("\n    ", " ") for item in items]
        elif part:  # the log is HTML, where runs of plain spaces would collapse and take the tables apart
            text = "\n".join(_for_the_log(part.split("\n")))
            feedback.pushConsoleInfo(re.sub(" {2,}", lambda run: "\N{NO-BREAK SPACE}" * len(run[0]), text) + "\n")
    for warning in warnings:
        feedback.pushWarning(warning)


def _for_the_log(lines: list[str]) -> list[str]:
    """Join the lines of each sentence, so that the log breaks them itself, and fold a wide table."""
    rule = next((i for i, line in enumerate(lines) if i and re.fullmatch(r" *-+(  -+)+", line)), None)
    if rule is None:
        return _joined(lines)
    end = len(lines) - lines[-1].endswith(".")  # a sentence may stand under the table
    return [*lines[: rule - 1], *_folded(lines[rule - 1 : end]), *lines[end:]]


def _joined(lines: list[str]) -> list[str]:
    joined = lines[:1]
    for i, line in enumerate(lines[1:]):
        word = line.strip().partition(" ")[0]
        if line.startswith("  ") and word != "-" and len(f"{lines[i]} {word}") > _TERMINAL_WIDTH:
            joined[-1] += " " + line.strip()
        else:
            joined.append(line)
    return joined


def _folded(table: list[str]) -> list[str]:
    """The table as several narrow ones, each with the first column. Its second line is the rule."""
    first, *others = (column.end() for column in re.finditer("-+", table[1]))
    spans = [[first, others[0]]]
    for end in others[1:]:
        if first + end - spans[-1][0] > _LOG_WIDTH:
            spans.append([spans[-1][1], end])
        else:
            spans[-1][1] = end
    folded: list[str] = []
    for start, end in spans:
        folded += ["", *((row[:first] + row[start:end]).rstrip() for row in table)]
    return folded[1:]
