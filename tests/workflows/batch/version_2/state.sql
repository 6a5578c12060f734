-- A batch's state of format version 2, after a run on three simulated nights; paths, digests and
-- texts are shortened. Never edit it once released: it stands for the folders that stations hold.
-- If its test fails, mend the reader. A new format version gets a new folder.
PRAGMA user_version = 2;
CREATE TABLE dated (
    real_path BLOB PRIMARY KEY, signature TEXT NOT NULL, dating TEXT NOT NULL,
    nights TEXT NOT NULL, faults TEXT NOT NULL
) WITHOUT ROWID;
INSERT INTO dated VALUES(CAST('/data/raw/RM0931323.000000' AS BLOB),'2734 1797751490140381670 1797751490140381670','49935d59','2009-03-13','');
INSERT INTO dated VALUES(CAST('/data/raw/march.tar' AS BLOB),'30720 1797751490141654119 1797751490141654119','49935d59','2009-03-14 2009-03-15','[["/data/raw/march.tar/notes.txt", "is in none of the raw formats"]]');
CREATE TABLE nights (night TEXT PRIMARY KEY, entry TEXT NOT NULL);
INSERT INTO nights VALUES('2009-03-13','{"summary": {"night": "2009-03-13", "status": "done", "reason": "", "integration_time_s": 7200.0, "top_altitude_m": 99131.822453, "rejected_records": 0, "notes": [], "files": ["old_13.nc"], "usable_range_m": [36175.406273, 94634.935583], "findings": []}, "fingerprint": ["c2e5ce5e", [1236987000.0]], "written": {"old_13.nc": "227777 1797751495413158918"}}');
INSERT INTO nights VALUES('2009-03-14','{"summary": {"night": "2009-03-14", "status": "done", "reason": "", "integration_time_s": 5400.0, "top_altitude_m": 99131.822453, "rejected_records": 1, "notes": ["a warning"], "files": ["old_14.nc"], "usable_range_m": [36175.406273, 94634.935583], "findings": ["thick layers"]}, "fingerprint": null, "written": {"old_14.nc": ""}}');
INSERT INTO nights VALUES('2009-03-15','{"summary": {"night": "2009-03-15", "status": "failed", "reason": "dataset BC0 is missing", "integration_time_s": null, "top_altitude_m": null, "rejected_records": null, "notes": [], "files": [], "usable_range_m": null, "findings": []}, "fingerprint": ["59b0c98b", [1237117029.6, 1237120629.6]], "written": {}}');
