"""Fits of different engines are never joined without a word."""

import ast
import io
import shutil
import tokenize
from pathlib import Path

import pytest

import simstudy
from simstudy import engine
from simstudy.engine import code_digest
from simstudy.study.merge import merge_runs
from simstudy.study.replay import replay_fit

PACKAGE = Path(simstudy.__file__).parent
SOURCE = '''"""About it."""

def f(x):  # why
    """More, with "quotes" and a # sign."""
    # A note that isn't code.
    return g("a # b", 'c', """d""", x + 1)
'''


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Appends to a file in a copy of the package, which then counts as the installed and running one."""
    copy = shutil.copytree(PACKAGE, tmp_path / "simstudy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(engine, "_PACKAGE", copy)
    monkeypatch.setattr(engine, "running", engine.installed)

    def append(name="fitting/fit.py", text="TOLERANCE = 1\n"):
        (copy / name).parent.mkdir(exist_ok=True)
        with (copy / name).open("a") as file:
            file.write(text)
        return engine.installed()

    return append


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("\n", "\r\n", False),
        ("About it.", "About\n\nthis.", False),
        ("  # why", "", False),
        ("isn't", 'is "not', False),
        ('    """More, with "quotes" and a # sign."""\n', "\n", False),
        ("# b", "# B", True),
        ("'c'", "'C'", True),
        ('"""d"""', '"""D"""', True),
        ("x + 1", "x + 2", True),
        ("    return", "return", True),
    ],
)
def test_only_code_counts(old, new, matters):
    assert old in SOURCE
    assert (code_digest(SOURCE.replace(old, new)) != code_digest(SOURCE)) == matters


def test_what_is_ignored_is_what_python_ignores():
    def words(text, without_prose):
        found = list(tokenize.generate_tokens(io.StringIO(text).readline))
        if without_prose:
            nodes = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Expr)]
            docstrings = {node.lineno for node in nodes if isinstance(node.value, ast.Constant)}
            found = [
                each for each in found if each.type != tokenize.COMMENT and each.start[0] not in docstrings
            ]
        return [each.string for each in found if each.string.strip()]

    for file in [*(PACKAGE / "fitting").rglob("*.py"), *(PACKAGE / "solvers").rglob("*.py")]:
        text = file.read_text(encoding="utf-8")
        assert words(engine._code(text), False) == words(text, True), file


def test_the_digest_follows_what_decides_the_numbers(edit):
    first = engine.installed()
    assert edit("plots/style.py") == edit("fitting/fit.py", "# A comment.\n") == first
    names = (
        "fitting/fit.py",
        "solvers/deeper/new.py",
        "families/__init__.py",
        "seeds.py",
        "loaders/bridge.R",
    )
    assert len({first, *map(edit, names)}) == 6


@pytest.mark.slow
def test_extending_with_an_edited_engine_warns_and_keeps_the_fits(study, edit, capsys):
    study.run(replications=1)
    study.run(replications=2)
    assert "Warning" not in capsys.readouterr().err
    before, after = engine.installed(), edit()
    study.run(replications=3)
    said = capsys.readouterr().err
    assert f"holds 8 fits made by {before}, but this is {after}. The code that" in said
    assert said.index("give --out a new folder") < said.index("Computing 4 fits")
    assert f"mix 8 fits made by {before} and 4 fits made by {after}" in said
    provenance = simstudy.open_run(study.out).provenance
    used = [each["versions"]["engine"] for each in (provenance, *provenance["other_software"])]
    assert used == [after.digest, before.digest]
    study.run(replications=3)
    assert f"holds 8 fits made by {before}," in capsys.readouterr().err
    study.write(seed=8)
    study.run(replications=1)
    assert "Warning" not in capsys.readouterr().err


@pytest.mark.slow
def test_merging_and_replaying_warn(study, edit, capsys):
    shards = [study.folder / name for name in "ab"]
    study.run(shards[0], shard="1/2")
    before, after = engine.installed(), edit()
    study.run(shards[1], shard="2/2")
    assert "Warning" not in capsys.readouterr().err
    merge_runs(shards, study.out, report=False)
    said = capsys.readouterr().err
    assert all(
        words in said for words in ("results mix", f"8 fits made by {before}", f"8 fits made by {after}")
    )
    assert replay_fit(study.out, "1", "ols", 2, None, None)
    assert "Warning" not in capsys.readouterr().err
    assert replay_fit(study.out, "1", "ols", 1, None, None)
    assert f"was made by {before}, but this is {after}" in capsys.readouterr().err
