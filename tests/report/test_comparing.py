import shutil
import subprocess
import sys
from types import SimpleNamespace

import markdown
import pandas as pd
import pytest

from eegdl.cli.main import main
from eegdl.report.comparing import print_sweep
from eegdl.report.naming import run_names
from eegdl.report.table import Table
from eegdl.runs.folder import Run
from tests import factories
from tests.report.pages import Page, figure_texts


@pytest.fixture(scope="module")
def finished_sweep(tmp_path_factory):
    folder, trials = tmp_path_factory.mktemp("sweep"), factories.planted(2, effect=0.4)
    for i, (band, leaky) in enumerate([(b, x) for b in ([8, 14], [30, 40]) for x in (False, True)]):
        protocol, transform = {"leaky": leaky}, {"bands": [band]}
        factories.run(trials, folder / str(i), protocol=protocol, transform=transform)
    return folder


@pytest.fixture
def sweep(finished_sweep, tmp_path):
    return shutil.copytree(finished_sweep, tmp_path / "sweep")


def test_a_sweep_prints_its_runs_and_grid_and_saves_them(sweep, capsys):
    print_sweep(sweep)
    out, table = capsys.readouterr().out, pd.read_csv(sweep / "summary.csv")
    scores = [Run(sweep / str(i)).metrics["accuracy"] for i in range(4)]
    assert table["accuracy"].tolist() == pytest.approx(scores)
    assert table["marks"].fillna("").tolist() == ["", "leaky"] * 2
    (row,) = [line for line in out.splitlines() if line.strip().startswith("true")]
    assert 0 < row.index(f"{scores[1]:.3f} (") < row.index(f"{scores[3]:.3f} (")
    assert "holdout, leaky; majority rate 0.500" in row
    assert "Run 2, 4: Leaky split" in (sweep / "summary.md").read_text()


def test_a_sweep_never_refuses(sweep, capsys):
    (sweep / "0" / "metrics.json").unlink()
    (sweep / "summary.md").write_text("mine")
    factories.run(factories.planted(seed=1), sweep / "4", protocol="all")
    print_sweep(sweep)
    out = capsys.readouterr().out
    assert "Left out" in out and "no score" in out and "not saved" in out
    assert (sweep / "summary.md").read_text() == "mine"


def test_compare_marks_every_output_without_importing_torch(sweep):
    code = "import sys; from eegdl.cli.main import main; main(); assert 'torch' not in sys.modules"
    command = [sys.executable, "-W", "error", "-c", code, "compare", sweep]
    done = subprocess.run(command, capture_output=True, check=True, cwd=factories.REPOSITORY)
    assert b"Leaky split" in done.stdout and b"no difference can be significant" in done.stdout
    out = sweep / "comparison"
    for name in ("runs.csv", "subjects.csv", "tests.csv", "comparison.md", "comparison.tex"):
        assert "leaky" in (out / name).read_text()
    assert "Leaky split" in " ".join(figure_texts(out / "paired.svg"))
    means = pd.read_csv(out / "subjects.csv").groupby("name")["balanced_accuracy"].mean()
    tests = pd.read_csv(out / "tests.csv")
    expected = means[tests["name"]].to_numpy() - means[tests["minus"]].to_numpy()
    assert len(tests) == 6 and expected.any()
    assert tests["difference"].to_numpy() == pytest.approx(expected)


def test_compare_replaces_only_its_own_files(sweep, tmp_path, capsys):
    words = ["compare", str(sweep / "0"), str(sweep / "2"), "--out", str(tmp_path)]
    assert main(words) == main([*words, "--metric", "accuracy"]) == 0
    (tmp_path / "comparison.tex").write_text("edited")
    assert main(words) == 2
    assert "comparison.tex was edited" in capsys.readouterr().err
    assert (tmp_path / "comparison.tex").read_text() == "edited"


def test_compare_needs_two_distinct_runs(sweep, capsys):
    assert main(["compare", str(sweep / "0"), str(sweep / "0")]) == 2
    assert main(["compare", str(sweep / "absent")]) == 2
    errors = capsys.readouterr().err
    assert "two finished runs" in errors and "neither a run's folder" in errors


def test_names_leave_out_what_follows_from_the_model(tmp_path):
    def run(folder, model, transform, **options):
        config = {"model": {"name": model, **options}, "transform": {"name": transform}}
        return SimpleNamespace(config=config | {"out": folder}, folder=tmp_path / folder)

    svm, tangent = run("a", "svm", "time_frequency", C=1), run("b", "tangent_lr", "covariance", C=2)
    assert run_names([svm, tangent]) == ["model=svm", "model=tangent_lr"]
    assert run_names([svm, run("c", "svm", "time", C=3)])[1] == "transform=time model.C=3"
    assert run_names([svm, run("d", "svm", "time_frequency", C=1)]) == ["a", "d"]


def test_cells_stay_text_in_markdown_and_latex():
    cell = r"<b>*a*</b> | [x](y) _c_ \input{z} 5% &amp;"
    table = Table("Runs", ["Name", "Score"], [[cell, "1"]])
    page = Page(markdown.markdown(table.markdown(), extensions=["tables"]))
    assert cell in page.text and [tag for tag, _ in page.tags].count("td") == 2
    assert r"\_c\_ \textbackslash{}input\{z\} 5\% \&amp; & 1 \\" in table.latex([])
