"""pip picks the latest release that is allowed, and compiles it if it has no wheel."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize(
    ("system", "machine", "release", "python", "expected"),
    [
        ("linux", "x86_64", "6.1.0-23-amd64", "3.11", "0.11.7"),
        ("linux", "aarch64", "6.6.20+rpt-rpi-v8", "3.11", None),
        ("win32", "AMD64", "10", "3.14", "0.11.7"),
        ("win32", "ARM64", "11", "3.12", None),
        ("darwin", "x86_64", "24.6.0", "3.12", None),
        ("darwin", "arm64", "22.6.0", "3.12", None),
        ("darwin", "arm64", "23.6.0", "3.12", "0.11.6"),
        ("darwin", "arm64", "24.6.0", "3.13", "0.11.6"),
        ("darwin", "arm64", "24.6.0", "3.14", None),
        ("darwin", "arm64", "25.0.0", "3.14", "0.11.7"),
    ],
)
def test_pyhdf_is_asked_for_only_in_a_release_with_a_wheel(
    system, machine, release, python, expected
):
    computer = {
        "sys_platform": system,
        "platform_machine": machine,
        "platform_release": release,
        "python_version": python,
    }
    picked = [
        max(item.specifier.filter(["0.11.6", "0.11.7"]))
        for item in map(Requirement, PROJECT["dependencies"])
        if item.name == "pyhdf" and item.marker.evaluate(computer)
    ]
    assert picked == ([expected] if expected else [])
