"""The result of `size` as one picture that needs no script, font or network."""

import textwrap
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from csms.cli.sizing import report
from scheduler.errors import InputError
from simulators.sizing.search import Answer

_WIDTH, _MARGIN, _LINE, _ROW, _BAR = 800, 28, 20, 26, 250
_MANAGED_X, _UNMANAGED_X = 120, 460
_STYLE = """
text { font: 13px system-ui, sans-serif; fill: #1d2733 }
.title { font-size: 17px } .title, .bold { font-weight: 600 } .quiet { fill: #5c6875 }
.end { text-anchor: end } .mark { text-anchor: middle; font-size: 11px; fill: #5c6875 }
.good { fill: #1b7f79 } .bad { fill: #e08a3c } .answer { fill: #e4f2f1 }
line { stroke: #1d2733; stroke-dasharray: 3 3 }
"""


def write(path: Path, setting: str, answers: Sequence[Answer]) -> None:
    shapes, y = [], _MARGIN
    for answer in answers:
        shapes += [f'<g transform="translate(0 {y})">', *_panel(answer), "</g>"]
        y += 130 + _ROW * len(answer.trials)
    notes = dict.fromkeys(filter(None, [setting, *map(report.caveat, answers)]))
    for line in (line for note in notes for line in textwrap.wrap(note, 110)):
        shapes.append(_text(_MARGIN, y, line, "quiet"))
        y += _LINE
    picture = "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {y}"',
            f'  width="{_WIDTH}" height="{y}">',
            f"<title>{escape(' '.join(map(report.verdict, answers)))}</title>",
            f"<style>{_STYLE}</style>",
            f'<rect width="{_WIDTH}" height="{y}" fill="white"/>',
            *shapes,
            "</svg>\n",
        ]
    )
    try:
        path.write_text(picture, encoding="utf-8")
    except OSError as error:
        raise InputError(f"--chart {path}: cannot be written: {error.strerror}.") from None


def _panel(answer: Answer) -> Iterator[str]:
    rows, top = report.rows(answer), 76
    bottom = top + _ROW * len(rows)
    yield _text(_MARGIN, 10, report.question(answer), "quiet")
    yield _text(_MARGIN, 34, report.verdict(answer), "title")
    for y, row in zip(range(top, bottom, _ROW), rows, strict=True):
        if row.is_answer:
            yield _rect(_MARGIN, y, _UNMANAGED_X - _MARGIN - 20, _ROW, "answer")
        yield _text(_MANAGED_X - 12, y + 18, row.label, "end bold" if row.is_answer else "end")
        for x, bar in ((_MANAGED_X, row.managed), (_UNMANAGED_X, row.unmanaged)):
            yield _rect(x, y + 5, bar.length * _BAR, _ROW - 10, "good" if bar.is_good else "bad")
            yield _text(x + _BAR + 56, y + 18, bar.label, "end")
    for x, heading, bar, mark in (
        (_MANAGED_X, report.MANAGED_HEADING, rows[0].managed, "wanted"),
        (_UNMANAGED_X, report.UNMANAGED_HEADING, rows[0].unmanaged, "rating"),
    ):
        mark_x = round(x + bar.mark * _BAR)
        yield _text(x, top - 8, heading, "bold")
        yield f'<line x1="{mark_x}" x2="{mark_x}" y1="{top}" y2="{bottom + 2}"/>'
        yield _text(mark_x, bottom + 15, mark, "mark")


def _text(x: int, y: int, words: str, style: str) -> str:
    return f'<text x="{x}" y="{y}" class="{style}">{escape(words)}</text>'


def _rect(x: int, y: int, width: float, height: int, style: str) -> str:
    return f'<rect x="{x}" y="{y}" width="{width:.1f}" height="{height}" rx="2" class="{style}"/>'
