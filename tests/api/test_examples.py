"""Every example in a public docstring runs as it is printed."""

import doctest
import inspect

import matplotlib
import pytest

from docs.write_api import TASKS, members, public
from simstudy.plugins.registry import DECLARATIONS

NAMES = [name for names in TASKS.values() for name in names]


@pytest.fixture(scope="module")
def study_folder(tmp_path_factory):
    """The examples of tables and plots all run the same study, which is then computed only once."""
    return tmp_path_factory.mktemp("examples")


@pytest.mark.parametrize("name", NAMES)
def test_the_examples_run(name, study_folder, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(study_folder if name.startswith(("summary.", "plots.")) else tmp_path)
    runner, report = doctest.DocTestRunner(verbose=False), []
    for thing in (public(name), *members(public(name)).values()):
        # As at a prompt, plugins belong to __main__. They are forgotten after the test.
        monkeypatch.setitem(DECLARATIONS, "__main__", [])
        text = inspect.getdoc(thing) or ""
        example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
        runner.run(example, out=report.append)
    assert not runner.failures, "".join(report)
