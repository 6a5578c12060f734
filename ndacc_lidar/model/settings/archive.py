"""The ``[archive]`` table: what GEOMS and Ames files say about their origin.

Only the form of a name is checked, since the data centre registers new ones on request.
"""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from ndacc_lidar.model.settings.section import Name, Section, Whole

#: Letters of any script and digits, in words joined by dots or hyphens.
_WORDS = r"[^\W_]+(?:[.-][^\W_]+)*"
_PART = r"\s*[^;\s][^;]*"


def _form(pattern: str, example: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"write it in the form {example}, not {text!r:.60}")
        return text

    return AfterValidator(check)


#: Two of these go into a file name, whose length is limited.
ShortName = Annotated[str, Field(max_length=80)]
FreeText = Annotated[str, Field(max_length=5000)]
ArchiveName = Annotated[Name, _form(r"[A-Z0-9.]+", '"NDACC"')]
VariableName = Annotated[
    str, Field(max_length=200), _form(r"([A-Z][A-Z0-9.]*(_[A-Z0-9.]+){0,3})?", '"QUANTITY_MODE"')
]


class Person(Section):
    """A person as GEOMS names one."""

    name: Annotated[Name, _form(f"{_PART};{_PART}", '"Family;Given"')]
    affiliation: Annotated[Name, _form(rf"{_PART};\s*{_WORDS}\s*", '"Full name;ACRONYM"')]
    address: Annotated[Name, _form(f"{_PART};{_PART};{_PART}", '"Street;Town;COUNTRY"')]
    email: Annotated[Name, _form(r"(?=[!-~]+$)[^@;,]+@[^@;,]+\.[^@;,]+", '"name@example.org"')]


class Archive(Section):
    """Metadata for the NDACC archive."""

    location: Annotated[ShortName, _form(_WORDS, '"MAUNA.LOA.HI"')]
    source: Annotated[
        ShortName,
        _form(
            rf"LIDAR\.TEMPERATURE_{_WORDS}[0-9]{{3}}(_{_WORDS})?",
            '"LIDAR.TEMPERATURE_ACRONYM001" or "LIDAR.TEMPERATURE_ACRONYM001_VERSION.NAME"',
        ),
    ]
    pi: Person
    #: By default the principal investigator, as is the submitter.
    originator: Person | None = None
    submitter: Person | None = None
    #: Raise it when a night is submitted again, and say why in ``modifications``.
    file_version: Whole = Field(1, ge=1, le=99)
    preliminary: bool = False
    description: FreeText = ""
    modifications: FreeText = ""
    caveats: FreeText = ""
    rules_of_use: FreeText = ""
    acknowledgement: FreeText = ""
    quality: FreeText = ""
    project_id: FreeText = ""
    association: FreeText = ""
    doi: FreeText = ""
    access: tuple[ArchiveName, ...] = Field(("NDACC",), min_length=1)
    discipline: Literal["ATMOSPHERIC.PHYSICS", "ATMOSPHERIC.CHEMISTRY", "ATMOSPHERIC.DYNAMICS"] = (
        "ATMOSPHERIC.PHYSICS"
    )
    #: Of the GEOMS Table of Attribute Values in which the names above are registered.
    vocabulary_version: Annotated[Name, _form(r"[0-9]{2}R[0-9]{3}", '"04R051"')] = "04R051"
    #: Corrections to the GEOMS variable table: our name to the template's, or to "" to drop it.
    variable_names: dict[str, VariableName] = Field(default_factory=dict)
    #: GEOMS has no flags, so levels with a fault are written as missing unless this is true.
    keep_flagged: bool = False
    ames_format_index: Literal[2110, 2310] = 2110
    ames_ndacc_line: bool = True
