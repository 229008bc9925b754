import bz2
import csv
import gzip
import io
import lzma
import os

import pytest

import bnc
from bnc.io import csv_text, read_text, write_whole
from bnc.io.text import numbered_lines

TEXT = "first Zürich\nsecond €\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(TEXT.replace("\n", ending).encode() for ending in ("\r\n", "\r", "\r\r\n")),
        *(packer.compress(TEXT.encode()) for packer in (gzip, bz2, lzma)),
        TEXT.encode() + b"\x1a",
    ],
    ids=lambda data: str(len(data)),
)
def test_encodings_endings_and_packing_give_the_same_text(tmp_path, data):
    (tmp_path / "f").write_bytes(data)
    assert read_text(tmp_path / "f") == TEXT


def test_a_legacy_code_page_is_read_with_a_notice(tmp_path):
    (tmp_path / "f").write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(bnc.Notice, match="line 1.*Windows-1252"):
        assert read_text(tmp_path / "f") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"some text " * 50)[:-12], "truncated"),
        (b"\x1f\x8b not gzip at all", "damaged"),
        (gzip.compress(b" " * 5000), "unpacks to more than the limit"),
        (b" " * 5000, "larger than the limit"),
        (b"PK\x03\x04", "zip archive"),
        (b"a line\nand a \x00 byte", "line 2.*not a text file"),
        ("text".encode("utf-16")[:-1], "not valid UTF-16"),
    ],
    ids=range(7),
)
def test_unreadable_bytes_are_refused_by_cause(tmp_path, data, cause):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(bnc.InputError, match=cause):
        read_text(tmp_path / "f", max_bytes=4096)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(bnc.InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(bnc.InputError, match="directory"):
        read_text(tmp_path)


def test_lines_keep_their_numbers_across_chunks():
    lines = [f"line {number}" * (number % 7) for number in range(100_003)]
    assert list(numbered_lines("\n".join(lines) + "\n")) == list(enumerate(lines, 1))


def test_a_failed_write_leaves_the_old_file_and_no_scrap(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    write_whole(tmp_path / "f", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(bnc.InputError, match="no space"):
        write_whole(tmp_path / "f", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("f", "old")]


def test_writing_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_whole(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new" and target.stat().st_mode & 0o777 == 0o600


def test_csv_cells_stay_text():
    text = csv_text([["=1+1", " @x", "-x", "-3.5", -2, "a,b\rc", None]])
    assert list(csv.reader(io.StringIO(text))) == [["'=1+1", "' @x", "'-x", "-3.5", "-2", "a,b\rc", ""]]
