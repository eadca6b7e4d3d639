import pickle
import shutil
import sys

import pytest

from simstudy import InputError, bundled
from simstudy.guard.attempt import call
from simstudy.loaders import script
from simstudy.loaders.loading import load_registry
from simstudy.plugins.procedure import parse_procedure

MINE = """
    @method("{name}")
    def mine(sample):
        return Fit(np.zeros(sample.p), {intercept})
"""


def mine(name="mine", intercept=0):
    return MINE.format(name=name, intercept=intercept)


def fingerprint(*files, name="mine"):
    return load_registry(files).methods[name].fingerprint


def test_a_clash_names_both_files(tmp_path, write):
    first, second = write(tmp_path / "a.py", mine()), write(tmp_path / "methods" / "b.py", mine())
    with pytest.raises(InputError) as refusal:
        load_registry([first], tmp_path)
    assert f"{first.resolve()}, line 2" in str(refusal.value)
    assert f"{second.resolve()}, line 2" in str(refusal.value)


def test_a_bundled_method_gives_way_to_one_users_file_but_not_to_two(tmp_path, write):
    first, second = (write(tmp_path / name, mine("lasso")) for name in ("a.py", "b.py"))
    assert load_registry([first]).methods["lasso"].origin == str(first.resolve())
    with pytest.raises(InputError, match=r"'lasso'.*a\.py.*b\.py"):
        load_registry([first, second])


def test_one_file_reached_in_several_ways_is_no_clash(tmp_path, write, monkeypatch):
    file = write(tmp_path / "methods" / "reached_often.py", mine())
    monkeypatch.syspath_prepend(file.parent)
    __import__(file.stem)
    for _ in range(2):
        assert (
            "mine"
            in load_registry([file, tmp_path / "methods" / ".." / "methods" / file.name], tmp_path).methods
        )
    del sys.modules[file.stem]


def test_the_bundled_folder_or_a_copy_of_it_is_no_clash(tmp_path):
    shutil.copytree(bundled.METHODS, tmp_path / "methods")
    for folder in (bundled.METHODS.parent, tmp_path):
        assert load_registry([], folder).methods["lasso"].builtin


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\ndef broken(:\n", "line 3: .* SyntaxError"),
        ("x = 1\n1 / 0\n", "line 3: .* ZeroDivisionError"),
        ("import no_such_package\n", "line 2: .*no_such_package.* Install"),
        ("raise SystemExit\n", "line 2: .* SystemExit"),
        ("@method\ndef f(sample): ...\n", r'line 2: .*@method\("my_method"\)'),
        ("@method('a:b')\ndef f(sample): ...\n", "line 2: .*'a:b' cannot name a method"),
        ("@method('f', families=['gausian'])\ndef f(sample): ...\n", "line 2: .*Did you mean 'gaussian'"),
        ("@method('f')\ndef f(): ...\n", r"line 2: .*a function of \(sample\)"),
        ("@method('f')\ndef f(X, y, /): ...\n", r"line 2: .*a function of \(sample\)"),
        ("@method('f')\ndef f(sample, timeout=1): ...\n", "line 2: .*'timeout' belongs to the design"),
        ("@measure('m', better='less')\ndef f(fit, truth, test): ...\n", "line 2: .*'lower', 'higher'"),
    ],
)
def test_a_file_that_cannot_load_gives_its_line(tmp_path, write, text, message):
    with pytest.raises(InputError, match=rf"bad\.py, {message}"):
        load_registry([write(tmp_path / "bad.py", text)])


def test_a_missing_file_gets_a_suggestion(tmp_path, write):
    write(tmp_path / "mine.py", mine())
    with pytest.raises(InputError, match=r"Did you mean 'mine\.py'"):
        load_registry([tmp_path / "mien.py"])


def test_the_fingerprint_follows_the_text_not_the_place(tmp_path, write, sample):
    file = write(tmp_path / "a.py", mine())
    before = fingerprint(file)
    assert fingerprint(write(tmp_path / "b" / "c.py", mine())) == before
    assert fingerprint(write(file, mine(intercept=1))) != before
    assert call(parse_procedure(load_registry(str(file)), "mine"), sample).intercept == 1


def test_the_fingerprint_of_a_bundled_method_follows_its_code_not_its_prose(tmp_path):
    def of(text):
        (tmp_path / "lasso.py").write_text(text)
        return script.Script.read(tmp_path / "lasso.py", builtin=True).fingerprint

    text = (bundled.METHODS / "lasso.py").read_text()
    assert of(text) == of(text.replace('"""The', '"""A') + "# More words.\n") != of(text + "LIMIT = 1\n")


def test_a_helper_beside_the_file_is_watched_and_travels(tmp_path, write, sample):
    helper = write(tmp_path / "methods" / "_level.py", "LEVEL = 1\n")
    file = write(tmp_path / "methods" / "a.py", "\n    from _level import LEVEL" + mine(intercept="LEVEL"))
    before = fingerprint(file)
    write(helper, "LEVEL = 2\n")
    procedure = parse_procedure(load_registry([], tmp_path), "mine")
    assert procedure.method.fingerprint != before

    pickled = pickle.dumps(procedure)
    shutil.rmtree(tmp_path / "methods")
    for loaded in (procedure.method.code, *procedure.method.code.helpers.values()):
        del sys.modules[loaded.run().__name__]
    assert call(pickle.loads(pickled), sample).intercept == 2


def test_a_file_named_like_a_library_hides_nothing(tmp_path, write):
    write(tmp_path / "methods" / "random.py", mine("at_random"))
    write(tmp_path / "methods" / "other.py", "import random\nrandom.random()\n")
    assert "at_random" in load_registry([], tmp_path).methods


class Notebook(dict):
    def run(self, cell):
        self.setdefault("__name__", "a_notebook")
        exec("from simstudy import Fit, method\nimport numpy as np\n" + cell, self)


CELL = "@method('{}')\ndef mine(sample):\n    return Fit(np.zeros(sample.p), level())\n"


def test_a_notebook_cell_can_run_again_and_its_globals_count():
    notebook = Notebook()
    notebook.run("LEVEL = 1\ndef level(): return LEVEL\n" + CELL.format("mine"))
    first = fingerprint()
    notebook.run("\n\nunrelated = 5\n" + CELL.format("mine"))
    assert fingerprint() == first
    notebook.run("LEVEL = 2")
    second = fingerprint()
    notebook.run("def level(): return -LEVEL")
    assert len({first, second, fingerprint()}) == 3


@pytest.mark.parametrize(
    ("cell", "read"),
    [
        ("class S:\n _keep = @@", "S._keep"),
        ("class S:\n _keep = 0\nS._keep = @@", "getattr(S, '_ke' + 'ep')"),
        ("class B:\n _keep = [@@]\nclass S(B): pass\ns = S()", "s._keep[0]"),
        ("class S:\n __keep = @@\n def keep(self): return self.__keep", "S().keep()"),
        ("class S:\n class _Inner:\n  _keep = @@", "S._Inner._keep"),
        ("class S:\n @classmethod\n def _keep(cls): return @@", "S._keep()"),
        ("import functools\nclass S:\n @functools.cached_property\n def keep(self): return @@", "S().keep"),
        ("class M(type):\n keep = @@\nclass S(metaclass=M): pass", "S.keep"),
        ("class D(dict):\n _keep = @@\nd = D()", "d._keep"),
        ("import abc\nclass S(abc.ABC):\n _keep = @@", "S._keep"),
        ("import enum\nclass S(enum.Enum):\n KEEP = @@", "S.KEEP.value"),
        ("import pydantic\nclass S(pydantic.BaseModel):\n keep: int = @@", "S().keep"),
        ("def f(): pass\nf._keep = @@", "f._keep"),
        ("class S:\n def keep(self): return @@\nkeep = S().keep", "keep()"),
        ("import types\ns = types.SimpleNamespace(keep=@@, f=lambda: 0)", "s.keep"),
        ("import types\ndef f(): return @@\ns = types.SimpleNamespace(f=f)", "s.f()"),
    ],
)
def test_a_notebooks_settings_count_wherever_they_are_kept(cell, read):
    notebook, found = Notebook(), []
    for value in "112":
        notebook.run(f"{cell.replace('@@', value)}\ndef level(): return {read}\n{CELL.format('mine')}")
        assert notebook["level"]() == int(value)
        found.append(fingerprint())
    assert found[0] == found[1] != found[2]


def test_a_notebook_gives_back_a_built_in_name():
    notebook = Notebook()
    notebook.run(CELL.format("lasso"))
    assert load_registry().methods["lasso"].displaces
    notebook.run(CELL.format("my_lasso"))
    methods = load_registry().methods
    assert methods["lasso"].builtin
    assert "my_lasso" in methods
