import tomllib

import pytest

from csms.files.chargers_file import read_passwords, read_wiring
from csms.files.site_draft import draft_sites
from scheduler.errors import InputError


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (path := tmp_path / "list.csv").write_text(text, encoding=encoding)
        return path

    return saved


def drafted(path):
    return {
        id: tomllib.loads(text) for id, text in draft_sites(read_wiring(path).chargers, "l").items()
    }


def test_another_backends_export_is_read_as_it_was_saved(saved):
    text = (
        "Stations\n\nChargeBox ID;Max current;Phases;Model\n007;16 A;L2, L3, L1;x\n;;;\nB;;TRS;\n"
    )
    listed = read_wiring(saved(text, "utf-16"))
    assert {id: row.keys for id, row in listed.chargers.items()} == {
        "007": {"max_a": 16, "phases": ["L2", "L3", "L1"]},
        "B": {"phases": ["L3", "L1", "L2"]},
    }
    assert listed.notes == ['These columns were not used: "Model".']


def test_names_stay_text_in_the_site_file_and_passwords_stay_out(saved):
    path = saved('charger,circuit,password\n"a.""b"" = [\\",Étage 1,hunter2\n')
    [site] = drafted(path).values()
    assert site["chargers"] == {'a."b" = [\\': {"circuit": "Étage 1"}}
    assert site["circuits"] == {"main": {}, "Étage 1": {"parent": "main"}}


def test_a_sites_name_becomes_an_id_that_cannot_leave_the_folder(saved):
    sites = drafted(saved("charger,site\nA,../North Gate\nB,Depot\n"))
    assert {id: list(site["chargers"]) for id, site in sites.items()} == {
        "north-gate": ["A"],
        "depot": ["B"],
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name\nA", 'column named "charger"'),
        ("charger\n", "lists no charger"),
        ("charger,phases\nA,1", "line 2: .* which phases"),
        ("charger,max_a\nA,16\nB,4", "line 3: chargers.B.max_a: must be at least 6"),
        ("charger,max_a\nA,16\nA,32", "line 3: .* also on line 2"),
        ("charger\n1.2E+11", "spreadsheet"),
        ("charger\na/b", "line 2: .* slash"),
        ("charger,site\nA,X\nB,", "line 3: names no site"),
        ("charger,site\nA,X y\nB,x-y", "share one file"),
    ],
)
def test_a_mistake_names_its_line(saved, text, words):
    with pytest.raises(InputError, match=words):
        drafted(saved(text))


@pytest.mark.parametrize("text", ["A,4711\n", "charger,password\nA,4.711E+11", "charger\nA,4711"])
def test_no_message_repeats_a_password(saved, text):
    with pytest.raises(InputError) as raised:
        read_passwords(saved(text))
    assert "711" not in str(raised.value).partition("list.csv")[2]


def test_a_total_is_no_charger(saved):
    listed = read_wiring(saved("charger,max_a\nA,16\nTotal,16\n"))
    assert (list(listed.chargers), "footer" in listed.notes[0]) == (["A"], True)
