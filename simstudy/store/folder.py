"""Taking charge of a run's folder. It has one writer at a time, and other folders are never written to."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import h5py

from simstudy.errors import InputError
from simstudy.locks import STALE_SECONDS, Busy, exclusive
from simstudy.store.block_store import BLOCKS, has_blocks
from simstudy.store.disk import UNFINISHED, refuse_if_open, remove, write_file, writing_to
from simstudy.store.manifest import (
    AS_RUN,
    AS_WRITTEN,
    MANIFEST,
    Manifest,
    read_manifest,
    refuse_newer_format,
    write_manifest,
)

RESULTS = "results.nc"
_LOCK = "simstudy.lock"
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def lock(folder: Path, timeout: float) -> AbstractContextManager[None]:
    return exclusive(folder / _LOCK, timeout)


def is_run(folder: Path) -> bool:
    """Whether simstudy made this folder, however early it was stopped. A newer format is refused."""
    with suppress(OSError), (folder / RESULTS).open("rb") as file, h5py.File(file) as results:
        version = results.attrs.get("format_version", 0)
        with suppress(TypeError):
            refuse_newer_format(folder, version)
    return read_manifest(folder) is not None or (folder / _LOCK).is_file() or has_blocks(folder)


def manifest_of(folder: Path) -> Manifest:
    if not folder.is_dir():
        raise InputError(
            f"There is no run at {folder}. Name the folder that `simstudy run` wrote, such as runs/NAME."
        )
    if not is_run(folder):
        raise InputError(
            f"{folder} is not a simstudy run: it has no {MANIFEST}. Name a folder such as runs/NAME."
        )
    if (manifest := read_manifest(folder)) is None:
        raise InputError(
            f"{folder / MANIFEST} is missing or damaged. Repeat the `simstudy run` command: "
            "it writes that file again and keeps the stored fits."
        )
    return manifest


def refuse_foreign(folder: Path) -> None:
    with writing_to(folder):
        if not folder.exists() or is_run(folder):
            return
        if not folder.is_dir() or any(path.name not in _DESKTOP_LITTER for path in folder.iterdir()):
            raise InputError(
                f"{folder} exists and is not a simstudy run, so nothing was written there. "
                "Give --out a new or empty folder."
            )


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and keep every other writer out of it."""
    refuse_foreign(folder)
    with ExitStack() as stack:
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(lock(folder, timeout=1))
            except Busy:
                raise InputError(
                    f"The run {folder} is locked: another simstudy process is already running in it. "
                    "Wait for that one to end, or give --out another folder. "
                    f"If it was killed on another machine, its lock lapses within {STALE_SECONDS} s."
                ) from None
        yield


def begin(folder: Path, manifest: Manifest) -> None:
    """Make `manifest` the study that a claimed folder holds."""
    previous = read_manifest(folder)
    with writing_to(folder):
        outputs = ["summary.csv", RESULTS]
        same_design = previous and previous.design_text == manifest.design_text
        same_study = previous and previous.design_as_run == manifest.design_as_run
        for name in (*outputs, MANIFEST, *(() if same_study else ["design.yaml", AS_WRITTEN])):
            refuse_if_open(folder / name)  # before anything has changed
        # Both are made from the blocks. Removing them first means that whenever they exist they are current.
        for name in outputs:
            remove(folder / name)
    for draft in folder.glob(f"{BLOCKS}/*/*{UNFINISHED}"):
        with suppress(OSError):
            draft.unlink()
    if previous and not same_design:
        number = len(list(folder.glob("earlier_designs/*.yaml"))) + 1
        write_file(folder / "earlier_designs" / f"{number}.yaml", previous.design_text.encode())
    write_manifest(folder, manifest)
    with suppress(OSError):  # design.yaml has the written design again, unless that is read from this copy
        copy, text = folder / AS_WRITTEN, manifest.design_text.encode()
        is_source = manifest.design_folder == "."
        if AS_RUN not in manifest.provenance and not (is_source and copy.read_bytes() == text):
            copy.unlink()
