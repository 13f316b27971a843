import pytest

from csms.files.numbers import decimal_mark, read_number
from csms.files.table import header_key, read_table
from csms.files.text import Text
from scheduler.errors import InputError


def table_of(content, max_rows=100):
    return read_table(
        Text(content, "t.csv"), lambda name: header_key(name) in ("tag", "kwh"), max_rows=max_rows
    )


@pytest.mark.parametrize(
    "content",
    [
        "tag,kWh\nA,1\nB,2",
        "tag;kWh;;\nA;1;;\n;;;\nB;2;;\n",
        "tag\tkWh\nA\t1\nB\t2\n",
        'Export, March, all sites\n\n"tag", "kWh"\n"A", "1"\n# a remark\n="B", 2 \n',
        "sep=;\ntag;kWh\nA;1\ntag;kWh\nB;2\n",
        '[{"tag": "A", "kWh": 1}, {"kWh": 2, "tag": "B"}]',
        '{"_meta": {}, "_items": [{"tag": "A", "kWh": 1}, {"tag": "B", "kWh": 2}]}',
    ],
)
def test_the_same_table_is_found_however_it_was_saved(content):
    table = table_of(content)
    assert table.header == ["tag", "kWh"]
    assert [row.cells for row in table.rows] == [["A", "1"], ["B", "2"]]


def test_rows_know_their_line_past_blank_lines_and_line_breaks_in_cells():
    table = table_of('title\ntag,kWh\n\n"two\nlines",1\nB\n')
    assert table.rows == [("line 4", ["two\nlines", "1"]), ("line 6", ["B", ""])]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "is empty"),
        ('tag,kWh\nA,1\n"B,2\nC,3\n', "line 3: a quote is never closed"),
        ("tag,kWh\n" + "A,1\n" * 101, "limit of 100 rows"),
        ("tag," + "x," * 1001, "limit of 1,000 columns"),
        ('{"tag": "A"}', "no list of records"),
        ('[{"tag": "A"},\n]', "line 2, column 1: not valid JSON"),
        ('{"a":' * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_table_is_refused_with_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        table_of(content)


@pytest.mark.parametrize(
    ("number", "marks", "value"),
    [
        ("0,3", "", 0.3),
        ("0,300", "", 0.3),
        ("1.022,27", "", 1022.27),
        ("1,022.27", "", 1022.27),
        ("1 022,5", "", 1022.5),
        ("1'022", ".,", 1022),
        ("1.234.567", ".", 1234567),
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("-1.5E2", "", -150),
    ],
)
def test_numbers_are_read_in_each_spelling(number, marks, value):
    assert read_number(number, marks) == value


@pytest.mark.parametrize("number", ["", "nan", "inf", "1e999", "1_0", "1,2,3", "12 3"])
def test_what_is_no_number_is_refused(number):
    with pytest.raises(ValueError, match="not a number"):
        read_number(number, ".,")


def test_a_column_shows_its_decimal_mark_only_where_a_cell_settles_it():
    assert decimal_mark(["1.234", "17"]) is None
    assert decimal_mark(["1.234", "17,5"]) == ","
    assert decimal_mark(["1,234", "1,234.5"]) == "."
