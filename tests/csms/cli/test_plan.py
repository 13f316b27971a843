import io
import json
import sys

import pytest

from tests.csms.cli.running import run

REQUEST = json.dumps(
    {
        "site": {"circuits": {"main": {"limit_a": 16}}, "chargers": {"A": {"circuit": "main"}}},
        "now": "2026-03-02T08:00:00Z",
        "sessions": [
            {"id": "s1", "charger": "A", "departure": "2026-03-02T08:30:00Z", "energy_kwh": 20}
        ],
    }
)


def test_a_request_on_standard_input_is_planned(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(REQUEST.encode("utf-16"))))
    answer = json.loads(run(capsys, "plan", "-").out)
    assert answer == {"start": "2026-03-02T08:00:00Z", "slot_s": 900, "plans": {"s1": [16, 16]}}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("energy_kwh", "energy", 'sessions[0].energy: unknown key. Did you mean "energy_kwh"?'),
        ('"circuit": "main"', '"circuit": "mane"', "site.chargers.A.circuit: there is no circuit"),
        ("2026-03-02T08:00:00Z", "today", "now: must be a time such as"),
        ("20}", "20,}", "line 1, column"),
        (REQUEST, "[]", "must be a table of keys"),
    ],
    ids=["unknown key", "site rule", "time", "syntax", "no object"],
)
def test_a_mistake_in_the_request_is_explained(tmp_path, capsys, old, new, words):
    (tmp_path / "request.json").write_text(REQUEST.replace(old, new))
    assert words in run(capsys, "plan", tmp_path / "request.json", status=2).err
