import json
from xml.etree import ElementTree

import pytest

from tests.csms.cli.running import run


@pytest.fixture
def sessions(tmp_path):
    path = tmp_path / "[b]<&>.csv"
    row = "2026-03-02T08:00,2026-03-02T09:00,2,i3\n"
    path.write_text("arrival,departure,energy_kwh,car\n" + 3 * row)
    return path


def test_recorded_cars_need_a_smaller_fuse_when_managed(capsys, sessions):
    output = run(capsys, "size", "--sessions", sessions, "--seeds", 2, "--json")
    (answer,) = json.loads(output.out)
    assert answer["managed"] < answer["unmanaged"] == 50
    for trial in answer["trials"]:
        assert len(trial["managed_percent"]) == 2
        assert (min(trial["managed_percent"]) >= 95) == (trial["size"] >= answer["managed"])


def test_both_questions_are_shown_and_drawn_with_the_file_name_as_text(capsys, sessions, tmp_path):
    chart = tmp_path / "size.svg"
    flags = ["--fuse", 16, "--cars", 1, "--seeds", 1, "--chart", chart]
    shown = run(capsys, "size", "--sessions", sessions, *flags).out
    drawn = " ".join(ElementTree.parse(chart).getroot().itertext())
    for words in ("How many cars a day can 3×16 A", "Unmanaged: 3×16 A.", sessions.name):
        assert words in shown
        assert words in drawn


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "ask a question"),
        (["--fuse", 25, "--other-load", 25], "leaves nothing"),
        (["--cars", 5, "--timezone", "Berlin"], "Europe/Berlin"),
        (["--cars", 5, "--chart", "size.png"], "end its name with .svg"),
        (["--cars", 5, "--chart", "nowhere/size.svg"], "no folder"),
        (["--sessions", "any.csv", "--mix", 2040], "generated fleet"),
    ],
)
def test_a_bad_question_is_refused_before_any_replay(capsys, flags, cause):
    assert cause in run(capsys, "size", *flags, status=2).err
