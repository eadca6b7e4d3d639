import itertools
import os
import shutil

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

from simstudy.measures.catalogue import MEASURES, applicable

DIMENSIONS = ("scenario", "procedure", "replication")

PLUGIN = """
from simstudy import Fit, Sample, method


@method("hopeless")
def hopeless(sample: Sample) -> Fit:
    raise RuntimeError("<script>document.title = 'hopeless'</script>")
"""

DESIGN = """
name: trial
aim: Is the <b>garrote</b> worth $5 or $6?
seed: 7
replications: 12
plugins: [hopeless.py]
scenarios:
  - {n: [40, 80], p: 6, beta: first, sparsity: 2, snr: [0.5, 4]}
  - {source: resample, dataset: prostate, scheme: cv, replications: 10}
methods:
  - ols
  - {method: lasso, rule: 1se, label: "<img src=x onerror=alert(1)> $a^$"}
  - {method: nng, label: "=garrote"}
  - hopeless
"""


@pytest.fixture(scope="session")
def study(tmp_path_factory, cli):
    """A real run, with awkward labels and a method that always fails."""
    folder = tmp_path_factory.mktemp("study")
    (folder / "hopeless.py").write_text(PLUGIN)
    (folder / "trial.yaml").write_text(DESIGN)
    cli("run", "trial.yaml", "--out", "out", "--jobs", 1, cwd=folder)
    return folder / "out"


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    """Headless Chromium, which saves what it downloads in its `downloads`."""
    from selenium import webdriver

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (program and (driver := shutil.which("chromedriver"))):
        pytest.skip("Chromium or its driver is not installed")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update disable-dev-shm-usage window-size=1200,900"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    options, downloads = webdriver.ChromeOptions(), tmp_path_factory.mktemp("downloads")
    options.binary_location = program
    for flag in flags.split():
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        chromium.execute_cdp_cmd(
            "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(downloads)}
        )
        chromium.downloads = downloads
        yield chromium


@pytest.fixture(scope="session")
def results():
    """Make up results for blocks of scenarios and of procedures, in which each list is a factor."""

    def make(scenario_blocks, procedure_blocks, replications=4, labels=None):
        scenarios = _expand({"source": "simulate", "family": "gaussian"} | block for block in scenario_blocks)
        procedures = _expand(procedure_blocks)
        methods = [options.pop("method") for options in procedures]
        specs = [
            f"{name}:{_spell(own, ',')}".rstrip(":") for name, own in zip(methods, procedures, strict=True)
        ]
        factors = _columns(scenarios)
        coordinates = {
            "scenario": [_spell(scenario, " ") for scenario in scenarios],
            "procedure": labels or specs,
            "replication": 1 + np.arange(replications),
            "folds_per_repeat": ("scenario", [2 if each.get("scheme") == "cv" else 1 for each in scenarios]),
            "spec": ("procedure", specs),
            "method_name": ("procedure", methods),
            **{name: ("scenario", values) for name, values in factors.items()},
            **{f"option_{name}": ("procedure", values) for name, values in _columns(procedures).items()},
        }
        shape = len(scenarios), len(procedures), replications
        rng = np.random.default_rng(0)
        variables = {"status": (DIMENSIONS, np.zeros(shape, "int8"))}
        for name, info in MEASURES.items():
            values = rng.uniform(1, 2, (*shape[:2], 1)) + rng.normal(0, 0.1, shape)
            values = values / 3 if info.proportion else values
            values[[name not in applicable(scenario) for scenario in scenarios]] = np.nan
            variables[name] = DIMENSIONS, values, {"long_name": info.title, "better": info.better or ""}
        return xr.Dataset(
            variables, coordinates, {"name": "made up", "seed": 1, "factors": " ".join(factors)}
        )

    return make


@pytest.fixture
def drawn_texts(monkeypatch):
    """Draw a figure, check that no text is clipped or overlaps another, and return the texts."""
    seen = {}
    draw = Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            seen[id(text)] = text.get_text(), text.get_window_extent(renderer).padded(-0.5)

    monkeypatch.setattr(Text, "draw", record)

    def check(figure):
        seen.clear()
        figure.canvas.draw()
        texts, boxes = zip(*seen.values(), strict=True)
        left, bottom, right, top = np.array([box.extents for box in boxes]).T
        outside = (left < 0) | (bottom < 0) | (right > figure.bbox.width) | (top > figure.bbox.height)
        assert not [texts[i] for i in np.flatnonzero(outside)]
        reaches = (left[:, None] < right) & (bottom[:, None] < top)
        assert not [(texts[i], texts[j]) for i, j in np.argwhere(np.triu(reaches & reaches.T, 1))]
        return texts

    return check


def _expand(blocks):
    return [
        dict(zip(block, values, strict=True))
        for block in blocks
        for values in itertools.product(*(v if isinstance(v, list) else [v] for v in block.values()))
    ]


def _spell(values, separator):
    return separator.join(f"{name}={value}" for name, value in values.items())


def _columns(rows):
    blanks = {name: "" if isinstance(value, str) else np.nan for row in rows for name, value in row.items()}
    return {name: [row.get(name, blank) for row in rows] for name, blank in blanks.items()}
