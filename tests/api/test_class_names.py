"""A class's name has one meaning in the whole package."""

import re
from collections import defaultdict
from pathlib import Path

import simstudy


def test_no_two_classes_share_a_name():
    package, homes = Path(simstudy.__file__).parent, defaultdict(list)
    for file in package.rglob("*.py"):
        for name in re.findall(r"^class ([A-Z]\w*)", file.read_text(encoding="utf-8"), re.MULTILINE):
            homes[name].append(file.relative_to(package).as_posix())
    assert "Sample" in homes
    assert not {name: files for name, files in homes.items() if len(files) > 1}
