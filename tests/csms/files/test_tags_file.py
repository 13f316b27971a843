from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from csms.files.cells import as_text, from_text
from csms.files.dates import DateOrder
from csms.files.tags_file import read_tags
from csms.files.text import decode_text
from scheduler.errors import InputError

BERLIN = ZoneInfo("Europe/Berlin")


def read(content, encoding="utf-8", order=None):
    text = decode_text(content.encode(encoding), "tags.csv", max_bytes=10**6)
    return read_tags(text, BERLIN, order)


def at(time):
    return datetime.fromisoformat(time).replace(tzinfo=BERLIN).timestamp()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_german_sheet_with_a_title_is_read(encoding):
    sheet = "Karten;;;\r\nKartennummer;Name;Gültig bis;Gesperrt\r\n00123;Jörg;31.12.2030;nein\r\n"
    assert read(sheet + ";;;\r\n", encoding).tags == {
        "00123": {"owner": "Jörg", "blocked": False, "expires_s": at("2031-01-01")}
    }


def test_steves_table_and_its_overview_are_read():
    table = read(
        "ocpp_tag_pk,id_tag,parent_id_tag,expiry_date,max_active_transaction_count,note\n"
        "1,A,NULL,NULL,1,Ann\n2,B,A,2030-01-01 12:00:00.000000,0,\\N\n3,C,,,-1,\n"
    )
    assert [(t["blocked"], t["concurrent"]) for t in table.tags.values()] == [
        (False, False),
        (True, True),
        (False, True),
    ]
    assert (table.tags["B"]["parent"], table.tags["B"]["expires_s"]) == ("A", at("2030-01-01T12"))
    assert "ocpp_tag_pk" in table.notes[0]
    overview = read(
        "ID Tag\tParent ID Tag\tExpiry Date/Time\tIn Transaction?\tBlocked?\n"
        "A\t\t2030-01-01 at 00:00\tfalse\ttrue\n"
    )
    assert overview.tags == {"A": {"parent": None, "expires_s": at("2030-01-01"), "blocked": True}}


def test_zeros_are_kept_and_their_loss_is_pointed_out():
    file = read('tag\n="00123456"\n\'00223456\n00323456\n12E45678\n423456\n')
    assert list(file.tags) == ["00123456", "00223456", "00323456", "12E45678", "423456"]
    assert '"423456"' in file.notes[0]


def test_a_total_below_the_list_is_no_tag():
    file = read("tag,owner\nA,Ann\nTotal,1\n")
    assert (list(file.tags), "line 3" in file.notes[0]) == (["A"], True)


def test_a_repeat_with_the_same_settings_counts_once():
    assert list(read("tag,owner\nab,Ann\nAB,Ann\n").tags) == ["ab"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("tag\nA\n1.23457E+11\n", "line 3.*rounded"),
        ("tag;owner\n1,2E+13;Ann\n", "line 2.*rounded"),
        ("tag\n1234.0\n", "rewritten"),
        ("tag,owner\nab,Ann\nAB,Bob\n", "line 3.*also on line 2"),
        ("tag,blocked\nA,maybe\n,no\n", "line 2.*neither yes nor no.\nline 3: has no tag"),
        ("tag,owner\nA,Smith, Ann\n", "more cells"),
        ("tag,expires\nA,01/02/2030\n", "ambiguous"),
        ("tag,expires\nA,soon\n", "not a date"),
        ("tag,min_a\nA,5\n", "from 6 to 80"),
        ("tag,tag\nA,B\n", "twice"),
        ("04A2B9C1\n04A2B9C2\n", "header"),
        ("tag,blocked\n" + "A,?\n" * 25, "and 15 more"),
    ],
)
def test_a_mistake_refuses_the_file_with_its_line_and_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_the_order_of_day_and_month_can_be_chosen():
    file = read("tag,expires\nA,01/02/2030\n", order=DateOrder.MDY)
    assert file.tags["A"]["expires_s"] == at("2030-01-03")


@given(st.text("=+-@'\" ;\t\na"))
def test_text_is_no_formula_at_any_separator_and_can_be_read_back(text):
    guarded = as_text(text)
    for separator in ";\t\n":
        assert not any(c.strip(' "').startswith(tuple("=+-@")) for c in guarded.split(separator))
    assert from_text(guarded) == text
