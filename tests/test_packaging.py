import os
import shutil
import site
import subprocess
import sys

from tests.factories import REPOSITORY


def test_a_wheel_built_from_a_git_url_trains_outside_the_checkout(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    for name in ("eegdl", "conf"):
        shutil.copytree(REPOSITORY / name, source / name, ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(REPOSITORY / name, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        subprocess.run([*git, *words], check=True, capture_output=True)
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--quiet"]
    pip = [sys.executable, "-m", "pip", "install", *offline, "--target", installed]
    subprocess.run([*pip, f"git+{source.as_uri()}"], check=True)
    shutil.rmtree(source)
    # Without the site module, an editable install of the checkout cannot stand in for the wheel.
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(installed), *site.getsitepackages()])}
    command = [sys.executable, "-S", installed / "bin/eegdl", "train", "model=csp_lda", "out=run"]
    subprocess.run(command, check=True, cwd=tmp_path, env=env, capture_output=True)
    assert (tmp_path / "run/report.html").exists()
