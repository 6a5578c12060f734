"""Ortec MCS files built from the format's description, and the real ones."""

import struct
import tarfile

import numpy as np

from tests.support.outside import real_file

#: The files name no site; see docs/real-nights.md.
GADANKI = {
    "latitude_deg": 13.46,
    "longitude_deg": 79.18,
    "altitude_m": 375,
    "laser_rate_hz": 20,
    "utc_offset_h": 5.5,
}


def ortec_bytes(counts=(9, 4, 4_000_000_000), *, start="19:43:1610-21-98", **changes):
    fields = {"external": 0, "unit": 0, "summing": 1, "shots": 5000, "scaler": 2, "dwell": 2.0}
    fields |= changes
    header = bytearray(256)
    struct.pack_into(
        "<hxBBBIHII16s",
        header,
        0,
        *(-4, fields["external"], fields["unit"], fields["summing"], 2, len(counts)),
        *(fields["shots"], 5000, start.encode()),
    )
    header[38], header[62] = fields["scaler"], 0xAA
    struct.pack_into("<f", header, 222, fields["dwell"])
    return bytes(header) + np.asarray(counts, "<u4").tobytes()


def write_ortec(folder, records):
    """A file for each dataset of each record: BC0 becomes MCS1 in A.000, BC1 MCS2 in B.000."""
    folder.mkdir(exist_ok=True)
    for number, record in enumerate(records):
        for name, dataset in record.datasets.items():
            content = ortec_bytes(
                dataset.counts,
                start=f"{record.start:%H:%M:%S%m-%d-%y}",
                scaler=int(name[-1]),
                shots=dataset.shots,
                dwell=1e6 * dataset.bin_duration_s,
            )
            (folder / f"{'ABC'[int(name[-1])]}.{number:03d}").write_bytes(content)
    return folder


def unpack_gadanki(folder):
    """Into ``raw`` and ``owners``."""
    with tarfile.open(real_file("field/ortec/gadanki-1998-10-21.tar.xz")) as files:
        files.extractall(folder, filter="data")
    return folder
