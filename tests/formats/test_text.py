import pytest

from ndacc_lidar.formats.text import MOST_TEXT_BYTES, decode, read_text
from ndacc_lidar.model.errors import DataError

TEXT = "Réunion\ntemperature (°C)\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "file") == TEXT


def test_separate_accents_stray_bytes_and_the_dos_end_mark():
    assert decode("Re\u0301union\n".encode() + b"temperature (\xb0C)\n\x1a", "file") == TEXT


def test_a_beginning_cut_inside_a_character_is_still_text():
    assert decode(TEXT.encode("utf-16")[:9], "file").startswith("Réu")


def test_binary_missing_and_huge_files_are_refused(tmp_path):
    path = tmp_path / "table.csv"
    with pytest.raises(DataError, match=r"cannot read .*table\.csv"):
        read_text(path)
    path.write_bytes(b"PK\x03\x04\0\0\0\0")
    with pytest.raises(DataError, match="is not plain text"):
        read_text(path)
    with path.open("wb") as file:
        file.truncate(MOST_TEXT_BYTES + 1)
    with pytest.raises(DataError, match="limit of 128 MiB"):
        read_text(path)
