"""The public names are documented in full, and docs/api.md is up to date."""

import inspect

import pytest

import simstudy
from docs.write_api import PAGE, TASKS, entries, is_alias, members, page, parameters, public, sections

NAMES = [name for names in TASKS.values() for name in names]
TITLES = ("Args:", "Examples:")


def gaps(thing):
    """What the docstring of a function, class or property leaves out."""
    found = sections(thing)
    missing = [] if found[""] else ["a summary"]
    arguments = {name.lstrip("*") for name in entries(found.get("Args", ""))}
    taken = {each.name for each in parameters(thing) if not each.name.startswith("_")}
    missing += [f"no argument {name}" for name in sorted(arguments - taken)]
    if inspect.isclass(thing):  # the fields of a record may stand as its attributes
        arguments |= set(entries(found.get("Attributes", "")))
    missing += [f"the argument {name}" for name in sorted(taken - arguments)]
    is_function = callable(thing) and not inspect.isclass(thing)
    returns = is_function and inspect.signature(thing).return_annotation is not None
    return missing + ["what it returns"] * (returns and "Returns" not in found)


def test_each_public_name_belongs_to_one_task():
    exported = [name for name in simstudy.__all__ if not inspect.ismodule(public(name))]
    exported += [f"{module}.{name}" for module in ("summary", "plots") for name in public(module).__all__]
    assert sorted(NAMES) == sorted(exported), "Enter each public name once in TASKS, in docs/write_api.py."


@pytest.mark.parametrize("name", [name for name in NAMES if not is_alias(public(name))])
def test_a_docstring_gives_the_arguments_the_result_and_an_example(name):
    thing = public(name)
    documented = {name: thing} | {f"{name}.{key}": member for key, member in members(thing).items()}
    assert not {key: gaps(each) for key, each in documented.items() if gaps(each)}
    assert ">>> " in sections(thing).get("Examples", "")


def test_gaps_are_noticed():
    def scaled(x, factor=2) -> float:
        """Scale a number.

        Args:
            x: The number.
            by: The factor.
        """

    assert gaps(scaled) == ["no argument by", "the argument factor", "what it returns"]


def test_the_page_loses_no_line_of_a_docstring():
    def letters(text):
        return "".join(filter(str.isalnum, text))

    written = letters(page())
    for thing in (public(name) for name in NAMES if not is_alias(public(name))):
        for each in (thing, *members(thing).values()):
            lines = [line.partition("# doctest:")[0] for line in (inspect.getdoc(each) or "").splitlines()]
            assert not [line for line in lines if line not in TITLES and letters(line) not in written]


def test_the_page_is_up_to_date():
    is_current = PAGE.read_text(encoding="utf-8") == page()
    assert is_current, "docs/api.md is stale. Renew it with: python docs/write_api.py"
