"""Names in plain ASCII, for archive formats and for file names."""

import re
import unicodedata


def to_ascii(text: str) -> str:
    """One line of printable ASCII: accents dropped, other scripts romanised."""
    text = " ".join(text.split())
    if not text.isascii():
        from anyascii import anyascii

        text = anyascii(unicodedata.normalize("NFC", text))
    return re.sub(r"[^ -~]", "", text)


def file_name_part(name: str) -> str:
    """Lower-case letters, digits and hyphens, which every file system and shell takes."""
    words = re.findall(r"[a-z0-9]+", to_ascii(name).lower())
    return "-".join(words)[:60].rstrip("-") or "station"
