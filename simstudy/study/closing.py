"""The end of a run or a merge: results.nc, the summary, the report, and what the user should know."""

from pathlib import Path

from simstudy.console import note, output
from simstudy.guard.watching import changed_since
from simstudy.loaders.by_name import is_of_session, redefined
from simstudy.runner.notices import report_problems
from simstudy.store.block import FileRead
from simstudy.store.disk import writing_to
from simstudy.store.folder import RESULTS
from simstudy.store.manifest import Manifest
from simstudy.store.problems import Problem
from simstudy.store.results import write_results
from simstudy.store.run import Run, block_stores_of
from simstudy.study.engines import warn_of_mixture
from simstudy.summary.files import write_summary
from simstudy.summary.readable import run_names
from simstudy.summary.terminal import overview


def close_run(folder: Path, manifest: Manifest, report: bool) -> Run:
    origins = write_results(folder / RESULTS, manifest, block_stores_of(folder, manifest))
    run = Run(folder, manifest)
    with writing_to(folder):
        write_summary(run)
    output.print(overview(run))
    problems = [Problem(*row) for row in run.problems().drop(columns="replay").itertuples(index=False)]
    reasons = {problem.message for problem in problems}
    unavailable = {each.label: each.unavailable for each in manifest.scenarios if each.unavailable in reasons}
    report_problems(folder, problems, unavailable, run_names(run.results))
    in_use = manifest.provenance["plugins"].values()
    _warn_of_changes({record for record in origins.files_read if record[0] in in_use})
    warn_of_mixture(origins.engines)
    if report:
        from simstudy.report.page import write_report

        with writing_to(folder):
            write_report(run)
    elif (folder / "report.html").exists():
        note(f"{folder / 'report.html'} is from an earlier run; `simstudy report` brings it up to date.")
    note(f"Results in {folder}: results.nc, summary.csv{', report.html' if report else ''}.")
    return run


def _warn_of_changes(files_read: set[FileRead]) -> None:
    """Warn of files and functions that plugins used during the stored fits, and that have changed since."""
    for name in sorted(redefined(files_read)):
        note(
            f"Warning: the {name} has changed since stored fits ran it through run_method, so these results "
            "may be stale. Give out= a new folder."
        )
    files = (record for record in files_read if not is_of_session(record[1]))
    for plugin, path in sorted(set(changed_since(files))):
        note(
            f"Warning: {path} has changed since stored fits read it, so these results may be stale. "
            f"The file is not watched, because {plugin.name} reads it only while it computes. "
            "Read it at the top of the plugin, where an edit is noticed, or give --out a new folder."
        )
