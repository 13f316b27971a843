import gzip

import pytest

from csms.files.text import decode_text, quoted, read_text
from scheduler.errors import InputError

WORDS = "name = Büro Süd\nnext line\n"


def decode(data, max_bytes=1000):
    return decode_text(data, "upload", max_bytes=max_bytes)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_unicode_is_read_without_a_note(encoding, pack):
    text = decode(pack(WORDS.encode(encoding)))
    assert (text.content, text.notes) == (WORDS, [])


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_every_line_ending_becomes_a_line_feed(ending):
    assert decode(WORDS.replace("\n", ending).encode()).content == WORDS


@pytest.mark.parametrize(
    ("words", "encoding"),
    [(WORDS, "cp1252"), ("Зарядная станция возле главного входа\n", "cp1251")],
)
def test_a_code_page_is_guessed_and_the_guess_is_told(words, encoding):
    text = decode(words.encode(encoding))
    assert text.content == words
    assert encoding in text.notes[0]


def test_one_stray_byte_does_not_garble_the_rest():
    assert decode(WORDS.encode() + b"caf\xe9").content == WORDS + "café"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"x" * 1001, "larger than the limit"),
        (gzip.compress(b"x" * 100_000, mtime=0), "larger than the limit"),
        (gzip.compress(WORDS.encode(), mtime=0)[:-9], "damaged or cut short"),
        (b"PK\x03\x04workbook", "workbook"),
        (b"first line\nsecond\x00 line\n", "line 2: has a zero byte"),
        (WORDS.encode("utf-16")[:-1], "not valid UTF-16"),
    ],
)
def test_what_is_not_usable_text_is_refused_with_its_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: there is no such file"):
        read_text(tmp_path / "gone.csv", max_bytes=10)
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path, max_bytes=10)


def test_quoted_text_cannot_steer_a_terminal():
    assert quoted("\x1b[2Jrm\n") == '"\\x1b[2Jrm\\n"'
