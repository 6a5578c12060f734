"""The forms of the ``[archive]`` table are checked when the station file is loaded."""

import pytest

from ndacc_lidar.model.errors import SettingsError
from tests.support.products import ARCHIVE, PI, random_product


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"location": "Mauna Loa"}, 'location: write it in the form "MAUNA.LOA.HI"'),
        ({"location": "../UP"}, "location: write"),
        ({"location": "NY_ALESUND"}, "location: write"),
        ({"source": "LIDAR.TEMPERATURE_DWD"}, "source: write"),
        ({"source": "LIDAR.O3_DWD001"}, "source: write"),
        ({"source": "LIDAR.TEMPERATURE_DWD001_A_B"}, "source: write"),
        ({"pi": PI | {"name": "Given Family"}}, 'pi.name: write it in the form "Family;Given"'),
        ({"pi": PI | {"name": "Family; "}}, "pi.name: write"),
        ({"pi": PI | {"affiliation": "Institute"}}, "pi.affiliation: write"),
        ({"submitter": PI | {"address": "Street;Town"}}, "submitter.address: write"),
        ({"originator": PI | {"email": "a@b.org;c@d.org"}}, "originator.email: write"),
        ({"pi": PI | {"email": "é@example.org"}}, "pi.email: write"),
        ({"file_version": 0}, "file_version: input should be greater"),
        ({"vocabulary_version": "51"}, "vocabulary_version: write"),
        ({"access": ["NDACC;AVDC"]}, r"access\[1\]: write"),
        ({"variable_names": {"ALTITUDE": "A__B"}}, "variable_names.ALTITUDE: write"),
        ({"ames_format_index": 2010}, "ames_format_index: input should be 2110 or 2310"),
    ],
)
def test_a_wrong_form_names_its_key(change, message):
    with pytest.raises(SettingsError, match=f"^archive.{message}"):
        random_product(0, archive=ARCHIVE | change)


def test_the_names_of_an_archived_instrument_are_accepted():
    names = {"source": "LIDAR.TEMPERATURE_NASA.JPL001_GLASS.1.1", "location": "TABLE.MOUNTAIN.CA"}
    archive = random_product(0, archive=ARCHIVE | names).settings.archive
    assert (archive.source, archive.location) == tuple(names.values())
