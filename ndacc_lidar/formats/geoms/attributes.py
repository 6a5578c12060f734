"""The 35 global attributes of a GEOMS file, its own name among them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime

from ndacc_lidar.formats.geoms.template import TEMPLATE
from ndacc_lidar.formats.labels import product_cautions, profile_cautions
from ndacc_lidar.formats.transliteration import to_ascii
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.product import Product
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.settings.archive import Archive, Person
from ndacc_lidar.model.usability import faulty_levels


def global_attributes(
    product: Product, profile: Profile, archive: Archive, names: Iterable[str], extension: str
) -> dict[str, str]:
    """The attributes in the order of the GEOMS standard; ``names`` are the variables'."""
    now = datetime.now(UTC)
    start, stop, generated = (_date(time) for time in (profile.start, profile.stop, now))
    if stop > generated:
        raise DataError(
            f"the measurement ends at {profile.stop:%Y-%m-%d %H:%M} UTC, in the future, which "
            "GEOMS forbids; check station.utc_offset_h and the clocks"
        )
    source, location = _source(archive, product.half), _registered(archive.location)
    version = f"{archive.file_version:03d}"
    simulated = "Simulated temperature" if product.simulated else "Temperature"
    description = f"{simulated} profile from the lidar at {product.settings.station.name}"
    preliminary = "Preliminary." if archive.preliminary else ""
    cautions = [*product_cautions(product), archive.caveats]
    if faulty := faulty_levels(profile).sum():
        fate = "are kept, though in doubt" if archive.keep_flagged else "are written as missing"
        cautions.append(f"Levels flagged for a fault ({faulty} of {profile.flags.size}) {fate}.")
    cautions += profile_cautions(profile)
    attributes = {
        **_person("PI", archive.pi),
        **_person("DO", archive.originator or archive.pi),
        **_person("DS", archive.submitter or archive.pi),
        "DATA_DESCRIPTION": archive.description or description,
        "DATA_DISCIPLINE": f"{archive.discipline};REMOTE.SENSING;GROUNDBASED",
        "DATA_GROUP": "EXPERIMENTAL;PROFILE.STATIONARY",
        "DATA_LOCATION": location,
        "DATA_SOURCE": source,
        "DATA_VARIABLES": ";".join(names),
        "DATA_START_DATE": start,
        "DATA_STOP_DATE": stop,
        "DATA_FILE_VERSION": version,
        "DATA_MODIFICATIONS": archive.modifications,
        "DATA_CAVEATS": " ".join(cautions),
        "DATA_RULES_OF_USE": archive.rules_of_use,
        "DATA_ACKNOWLEDGEMENT": archive.acknowledgement,
        "DATA_QUALITY": f"{preliminary} {archive.quality}",
        "DATA_TEMPLATE": TEMPLATE,
        "DATA_PROCESSOR": f"ndacc-lidar {product.software_version}",
        "FILE_NAME": f"groundbased_{source}_{location}_{start}_{stop}_{version}{extension}".lower(),
        "FILE_GENERATION_DATE": generated,
        "FILE_ACCESS": ";".join(archive.access),
        "FILE_PROJECT_ID": archive.project_id,
        "FILE_DOI": archive.doi,
        "FILE_ASSOCIATION": archive.association,
        "FILE_META_VERSION": f"{archive.vocabulary_version};CUSTOM",
    }
    # GEOMS stores an empty value as one space.
    return {name: to_ascii(text) or " " for name, text in attributes.items()}


def _date(time: datetime) -> str:
    return f"{datetime.fromtimestamp(round(time.timestamp()), UTC):%Y%m%dT%H%M%SZ}"


def _registered(name: str) -> str:
    return re.sub(r"[^A-Z0-9._-]", "", to_ascii(name).upper())


def _source(archive: Archive, half: str | None) -> str:
    """The half of a split night is a data version, so it cannot pass for the whole night."""
    if half is None:
        return _registered(archive.source)
    separator = "." if archive.source.count("_") == 2 else "_"
    return _registered(f"{archive.source}{separator}{half}")


def _person(role: str, person: Person) -> dict[str, str]:
    institute, acronym = _parts(person.affiliation)
    street, town, country = _parts(person.address)
    return {
        f"{role}_NAME": ";".join(_parts(person.name)),
        f"{role}_AFFILIATION": f"{institute};{_registered(acronym)}",
        f"{role}_ADDRESS": f"{street};{town};{country.upper()}",
        f"{role}_EMAIL": person.email,
    }


def _parts(text: str) -> list[str]:
    return [to_ascii(part).replace(";", ",") for part in text.split(";")]
