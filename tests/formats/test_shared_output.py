"""CSV and HTML, which every command's output goes through."""

import numpy as np

from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.report.page import Link, PageSection, PageTable, write_page


def test_text_in_a_csv_cannot_be_a_formula_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", {"name": ["=1+1", "a,b"], "value": np.array([-1.5, np.nan])})
    assert (tmp_path / "t.csv").read_text().splitlines() == ["name,value", "'=1+1,-1.5", '"a,b",']


def test_text_in_a_page_stays_text(tmp_path):
    text = "<script>alert(1)</script>"
    table = PageTable([text], [[text], [Link(text, "javascript:alert(1)")]])
    write_page(tmp_path / "p.html", text, [PageSection(text, text, [text], table=table)])
    page = (tmp_path / "p.html").read_text()
    assert "<script" not in page and 'href="javascript' not in page
