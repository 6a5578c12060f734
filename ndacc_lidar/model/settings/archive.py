"""The ``[archive]`` table: what GEOMS and Ames files say about their origin."""

from ndacc_lidar.model.settings.section import Name, Section


class Person(Section):
    """A person as GEOMS names one."""

    name: Name
    affiliation: Name
    address: Name
    email: Name


class Archive(Section):
    """Metadata for the NDACC archive."""

    location: Name
    source: Name
    pi: Person
