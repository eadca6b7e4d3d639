"""Follow the pages of the guide as a reader would, and renew the output and the pictures that they show.

    python docs/follow_guide.py [PAGE.md]... [--check]

Each page is followed in an empty folder. What happens to a block of code depends on its language:

- `sh` is run, a line at a time. A line starts with `simstudy`, `python` or `cd`.
- `text` shows what the last `sh` block printed. A line `[...]` marks a cut. An empty block gets it all.
- Any other block is added to the file whose name ends the paragraph above it, as in "Save this as `a.yaml`:".

Three comments, which readers do not see, say the rest:

- `<!-- quotes FILE -->` makes the next block show that file.
- `<!-- shows FILE -->` makes the next picture from a PNG, or from `PAGE.html SELECTOR` by Chromium.
- `<!-- needs PROGRAM -->` ends the page for those who lack that program.
"""

import argparse
import html
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from contextlib import chdir
from difflib import SequenceMatcher, unified_diff
from pathlib import Path
from unittest.mock import patch

from PIL import Image, ImageOps
from typer.testing import CliRunner

from simstudy import console
from simstudy.cli import app

PAGES = sorted((Path(__file__).resolve().parent / "guide").glob("*.md"))
CUT = "[...]"
COLUMNS = 100
PICTURE_WIDTH = 1400

_PARTS = re.compile(
    r"<!-- needs (?P<program>\S+) -->"
    r"|<!-- shows (?P<source>.+) -->\n!\[[^]]*\]\((?P<picture>.+)\)"
    r"|(?:<!-- quotes (?P<quoted>\S+) -->\n|`(?P<file>\S+)`:\n\n)?"
    r"```(?P<language>\w+)\n(?P<code>(?s:.*?))```"
)
_COSTS = re.compile(r"(\d[\d,.]* (s|min|[kMG]B)\b ?)+")
_DECIMAL = re.compile(r"(\d+\.\d+)")


class PageError(Exception):
    """A page cannot be followed."""


def follow(page: Path, *, pictures: bool = False, quickly: bool = False) -> str:
    """The page's text with true output. If `quickly`, only quoted reports are written."""
    text = page.read_text(encoding="utf-8")
    pieces, done, printed = [], 0, ""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for part in _PARTS.finditer(text):
            if part["program"]:
                if not shutil.which(part["program"]):
                    break
            elif part["picture"]:
                if pictures:
                    _save_picture(part["source"], page.parent / part["picture"])
            elif part["language"] == "sh":
                spare_reports = quickly and not re.search(r"quotes \S+report\.html", text[part.end() :])
                printed = "".join(_run(line, spare_reports) for line in part["code"].splitlines())
            elif part["quoted"] or part["language"] == "text":
                real = _text_of(Path(part["quoted"])) if part["quoted"] else printed
                pieces += [text[done : part.start("code")], excerpt(part["code"], real)]
                done = part.end("code")
            elif part["file"]:
                _add_to(Path(part["file"]), part["code"])
            else:
                raise PageError(f"{page.name} does not say in which file this belongs:\n{part['code']}")
    return "".join([*pieces, text[done:]])


def _add_to(path: Path, code: str) -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("a", encoding="utf-8") as file:
        file.write(code)


def _run(line: str, spare_reports: bool) -> str:
    """What a command prints. simstudy runs in this process, because each start would cost seconds."""
    match shlex.split(line):
        case ["simstudy", command, *arguments]:
            arguments += ["--jobs", "1"] * (command in ("plan", "run", "size", "fit"))
            arguments += ["--no-report"] * (command == "run" and spare_reports)
            with patch.object(console.output, "_width", COLUMNS):
                result = CliRunner().invoke(app, [command, *arguments], catch_exceptions=False)
            if result.exit_code:
                raise PageError(f"`{line}` failed:\n{result.output}")
            return result.output
        case ["python", *arguments]:
            done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
            if done.returncode:
                raise PageError(f"`{line}` failed:\n{done.stderr}")
            return done.stdout
        case ["cd", folder]:
            os.chdir(folder)
            return ""
    raise PageError(f"`{line}` is not a command that this script can run.")


def _text_of(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".html":
        return text
    paragraphs = re.findall(r"<(?:p|dt|dd)\b[^>]*>(.*?)</(?:p|dt|dd)>", text)
    plain = (html.unescape(re.sub(r"<[^>]+>", "", paragraph)) for paragraph in paragraphs)
    return "\n".join(textwrap.fill(paragraph, COLUMNS) for paragraph in plain)


def excerpt(shown: str, real: str) -> str:
    """The real output with the cuts of the shown one. A passage that is still true stays as it is."""
    lines = [line.rstrip() for line in real.rstrip().splitlines()]
    passages = [passage.splitlines() for passage in shown.split(f"{CUT}\n")]
    renewed, position = [], 0
    for number, passage in enumerate(passages):
        opens, closes = number == 0, number == len(passages) - 1
        if passage or (opens and closes):
            spans = list(_spans(position, len(lines), opens, closes))
            if not spans:
                raise PageError("The output ends before this passage:\n" + "\n".join(passage))
            if true := next((span for span in spans if _agree(passage, lines, span)), None):
                position = true.stop
            else:
                closest = _closest(passage, lines, spans)
                passage, position = lines[closest.start : closest.stop], closest.stop
        renewed.append("".join(f"{line}\n" for line in passage))
    return f"{CUT}\n".join(renewed)


def _spans(position: int, length: int, opens: bool, closes: bool) -> Iterator[range]:
    """Where a passage could lie. Without a cut before or after it, it reaches that end of the output."""
    for start in [0] if opens else range(position, length):
        for stop in [length] if closes else range(start + 1, length + 1):
            yield range(start, stop)


def _closest(passage: list[str], lines: list[str], spans: list[range]) -> range:
    """The span whose first and last lines are most like those of the passage."""
    if len(spans) == 1:
        return spans[0]
    first, last = ([_likeness(passage[end], line) for line in lines] for end in (0, -1))
    return max(spans, key=lambda span: first[span[0]] + last[span[-1]] - abs(len(span) - len(passage)) / 100)


def _likeness(shown: str, real: str) -> float:
    """The first word counts most, because the rows of a table differ in little else."""
    return (shown.split()[:1] == real.split()[:1]) + SequenceMatcher(None, shown, real).ratio()


def _agree(passage: list[str], lines: list[str], span: range) -> bool:
    return len(passage) == len(span) and all(map(_same_line, passage, (lines[row] for row in span)))


def _same_line(shown: str, real: str) -> bool:
    """Whether two lines differ only in what depends on the machine: costs, slashes and a last digit."""
    ours, theirs = (_DECIMAL.split(_COSTS.sub("", line).replace("\\", "/")) for line in (shown, real))
    if [words.split() for words in ours[::2]] != [words.split() for words in theirs[::2]]:
        return False
    for one, other in zip(ours[1::2], theirs[1::2], strict=True):
        digits = min(len(one.partition(".")[2]), 8)
        if abs(float(one) - float(other)) > 1.5 * 10**-digits * (digits > 2):
            return False
    return True


def _save_picture(source: str, target: Path) -> None:
    file, _, selector = source.partition(" ")
    with Image.open(io.BytesIO(_screenshot(Path(file), selector)) if selector else file) as image:
        picture = ImageOps.expand(image.convert("RGB"), 20 if selector else 0, "white")
    picture.thumbnail((PICTURE_WIDTH, 2 * PICTURE_WIDTH), Image.Resampling.LANCZOS)
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(target, optimize=True)


def _screenshot(page: Path, selector: str) -> bytes:
    from selenium import webdriver  # only the pictures need the test extra
    from selenium.webdriver.support.wait import WebDriverWait

    if not (driver := shutil.which("chromedriver")):
        raise PageError("The pictures of pages need Chromium and its driver. Install them, or give --check.")
    options = webdriver.ChromeOptions()
    flags = "headless disable-gpu disable-background-networking disable-dev-shm-usage window-size=1200,1600"
    for flag in flags.split() + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.get(page.resolve().as_uri())
        element = browser.find_element("css selector", selector)
        browser.execute_script("arguments[0].scrollIntoView({block: 'center', behavior: 'instant'})", element)
        WebDriverWait(browser, 120).until(lambda _: element.get_attribute("aria-busy") != "true")
        return element.screenshot_as_png


def main() -> None:
    parser = argparse.ArgumentParser(description="Renew the output and the pictures of the guide.")
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES)
    parser.add_argument("--check", action="store_true", help="write nothing, and fail if output is stale")
    arguments = parser.parse_args()
    stale = []
    for page in map(Path.resolve, arguments.pages):
        old, new = page.read_text(encoding="utf-8"), follow(page, pictures=not arguments.check)
        if new != old:
            stale.append(page.name)
            sys.stdout.writelines(unified_diff(old.splitlines(True), new.splitlines(True), page.name, n=0))
            if not arguments.check:
                page.write_text(new, encoding="utf-8", newline="\n")
    if stale:
        print(f"The output has changed in {', '.join(stale)}. Read the sentences around it again.")
    sys.exit(bool(stale) and arguments.check)


if __name__ == "__main__":
    main()
