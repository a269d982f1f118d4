"""environment.yml asks conda for what pyproject.toml asks pip for."""

import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
CONDA_NAMES = {"qdldl": "qdldl-python"}


def test_conda_installs_the_same_packages_and_versions_as_pip():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    environment = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))
    wanted = {"python" + project["requires-python"], "pip"}
    for requirement in project["dependencies"]:
        name, sign, version = requirement.partition(">=")
        wanted.add(CONDA_NAMES.get(name, name) + sign + version)

    *packages, from_pip = environment["dependencies"]

    assert set(packages) == wanted
    assert from_pip == {"pip": ["-e ."]}
