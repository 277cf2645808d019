"""`make` with stand-ins for Python, which note what pip is asked for and install nothing."""

import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.specifiers import SpecifierSet

from tests.factories import REPOSITORY

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")

PYTHON = """#!{real} -S
import pathlib, shutil, sys, types

sys.version_info, own = (3, {minor}, 0), pathlib.Path(sys.argv[0])
sys.modules |= dict.fromkeys(["pip", "ensurepip"], types.ModuleType("") if {has_pip} else None)
sys.path.append({packages!r})
words = sys.argv[1:]
if words[0] == "-c" and "purelib" in words[1]:
    print(own.parents[1])
elif words[0] == "-c":
    exec(words[1])
elif words[:2] == ["-m", "venv"]:
    pathlib.Path(words[2], "bin").mkdir(parents=True)
    shutil.copy(own, pathlib.Path(words[2], "bin/python"))
else:
    with open("log", "a") as log:
        print("3.{minor}", *words, file=log)
"""


class Clone:
    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "tools"
        self.bin.mkdir()
        (folder / "scripts").mkdir()
        for name in ("Makefile", "constraints.txt", "pyproject.toml", "scripts/make_venv.sh"):
            shutil.copy(REPOSITORY / name, folder / name)
        for tool in ("make", "sh", "cat", "grep", "tr", "paste", "rm", "mv", "touch"):
            (self.bin / tool).symlink_to(shutil.which(tool))

    def add_python(self, path, minor, has_pip=True, torch=None):
        path, packages = self.folder / path, self.folder / f"packages-{minor}"
        if torch:
            for name, text in [
                ("torch/__init__.py", ""),
                ("torch-0.dist-info/METADATA", f"Version: {torch}"),
            ]:
                (packages / name).parent.mkdir(parents=True)
                (packages / name).write_text(text)
        path.parent.mkdir(parents=True, exist_ok=True)
        values = {"minor": minor, "has_pip": has_pip, "packages": str(packages)}
        path.write_text(PYTHON.format(real=sys.executable, **values))
        path.chmod(0o755)

    def make(self, *words):
        """The errors, and what the interpreters were asked to run."""
        (self.folder / "log").write_text("")
        options = {"cwd": self.folder, "env": {"PATH": str(self.bin)}, "text": True}
        done = subprocess.run([self.bin / "make", *words], capture_output=True, **options)
        assert bool(done.returncode) == bool(done.stderr), done.stderr
        return done.stderr, (self.folder / "log").read_text()

    def pins(self):
        return (self.folder / ".venv/constraints.txt").read_text()


@pytest.fixture
def clone(tmp_path):
    return Clone(tmp_path)


@pytest.mark.parametrize("minor", [10, 11, 13, 14])
def test_it_takes_the_pythons_that_the_project_does(minor, clone):
    needed = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"][
        "requires-python"
    ]
    clone.add_python("tools/python3", minor)
    errors, log = clone.make()
    if f"3.{minor}" in SpecifierSet(needed):
        assert log.endswith(f"3.{minor} train.py\n")
    else:
        assert "needs Python 3.11 to 3.13" in errors and not (clone.folder / ".venv").exists()


def test_it_searches_for_a_python_and_installs_once(clone):
    clone.add_python("tools/python3", 10)
    clone.add_python("tools/python3.11", 11, has_pip=False)
    assert "apt install python3.11-venv" in clone.make()[0]
    clone.add_python("tools/python3.12", 12)
    assert "found none as: python3." in clone.make("PYTHON=python3")[0]
    assert clone.make()[1].startswith("3.12 -m pip install")
    assert clone.pins() == (REPOSITORY / "constraints.txt").read_text()
    assert clone.make() == ("", "3.12 train.py\n")


@pytest.mark.parametrize("broken", [{"minor": 10}, {"minor": 11, "has_pip": False}], ids=str)
def test_a_broken_environment_is_set_aside(broken, clone):
    clone.add_python(".venv/bin/python", **broken)
    (clone.folder / ".venv/.installed-core").touch()
    assert "needs Python" in clone.make()[0] and (clone.folder / ".venv/bin/python").exists()
    clone.add_python("tools/python3.12", 12)
    assert clone.make()[1].startswith("3.12 -m pip install")
    assert (clone.folder / ".venv.replaced/bin/python").exists()


def test_another_build_of_torch_is_installed_first_and_remembered(clone):
    clone.add_python("tools/python3", 11)
    clone.make()
    assert "TORCH=cu126 is not valid" in clone.make("TORCH=cu126")[0]
    first, second = clone.make("TORCH=file:///builds")[1].splitlines()[:2]
    assert "--index-url file:///builds torch==" in first and second.endswith("-e .")
    log = clone.make("install")[1]
    assert "[all]" in log and "--index-url" not in log
    assert "pip install" in clone.make("TORCH=default")[1]


def test_an_installed_torch_is_kept(clone):
    clone.add_python("tools/python3", 11)
    assert "python3 has no PyTorch" in clone.make("TORCH=keep")[0]
    clone.add_python("tools/python3.12", 12, torch="2.8.0+cu126")
    for words in (["TORCH=keep"], ["install"]):
        assert clone.make(*words)[1].startswith("3.12 -m pip install")
        pins = [pin for pin in clone.pins().split() if pin.startswith(("torch=", "torchaudio="))]
        assert pins == ["torch==2.8.0+cu126"] and "lightning==" in clone.pins()
    assert (clone.folder / ".venv/kept-torch.pth").read_text() == f"{clone.folder}/packages-12\n"
