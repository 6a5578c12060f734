"""The manual's commands and code must run, its links lead somewhere and its lists be whole."""

import inspect
import re
import runpy
import shutil
import tomllib
import typing

import pytest
import typer
from pydantic import BaseModel

import ndacc_lidar
from ndacc_lidar.cli.main import application
from tests.support.manual import BLOCK, run_page
from tests.support.outside import ROOT, SAMPLE

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)
#: The tutorial has tests of its own.
REFERENCE_PAGES = [page for page in PAGES if page.name != "tutorial.md"]


@pytest.mark.parametrize("page", REFERENCE_PAGES, ids=lambda page: page.name)
def test_the_commands_and_code_of_a_page_run(page, run, tmp_path, monkeypatch):
    shutil.copytree(SAMPLE, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    run_page(page, run)


def test_links_lead_to_a_file_and_a_heading():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                slugs = [re.sub(r"[^\w\- ]", "", text).replace(" ", "-") for text in headings]
                assert anchor in slugs, (page.name, path, anchor)


def test_every_picture_is_shown_and_has_its_script():
    script = runpy.run_path(str(ROOT / "docs" / "pictures" / "__main__.py"))
    sources = "".join(map(inspect.getsource, script["GROUPS"].values()))
    drawn = set(re.findall(r'yield "([\w-]+)"', sources))
    assert drawn == {path.stem for path in (ROOT / "docs" / "pictures").glob("*.png")}
    assert drawn == set(re.findall(r"pictures/([\w-]+)\.png", MANUAL))


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from keys_of(field.annotation)
    for argument in typing.get_args(annotation):
        yield from keys_of(argument)


def test_every_key_flag_and_public_name_is_in_the_manual():
    commands = typer.main.get_command(application()).commands.values()
    flags = [option for command in commands for item in command.params for option in item.opts]
    flags = [flag for flag in flags if flag.startswith("--") and flag != "--output"]
    words = [*keys_of(ndacc_lidar.Settings), *flags, *ndacc_lidar.__all__]
    assert len(words) > 150
    assert [word for word in words if not re.search(rf"(?<!\w){word}\b", MANUAL)] == []


def test_the_least_station_file_runs():
    _, text = BLOCK.findall((ROOT / "docs" / "station-file.md").read_text())[0]
    settings = ndacc_lidar.Settings.from_tables(tomllib.loads(text))
    assert ndacc_lidar.process(settings, SAMPLE / "raw").profiles[0].altitude_m[-1] > 80e3


def test_the_budget_table_is_what_its_script_prints():
    table = runpy.run_path(str(ROOT / "docs" / "budget_table.py"))["table"]
    assert "\n".join(table()) in (ROOT / "docs" / "budget.md").read_text()
