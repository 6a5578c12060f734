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
