"""Writes the C into a folder: all files or none, and never over a file that rrnet did not make."""

from contextlib import ExitStack, suppress
from pathlib import Path

from rrnet.core.errors import RrnetError, warn
from rrnet.core.files import atomic_path
from rrnet.export.c.budget import work_out_budget
from rrnet.export.c.build import Build
from rrnet.export.c.overflow import check_sums
from rrnet.export.c.render import MARK, render_files
from rrnet.export.facts import Facts


def _is_generated(path: Path) -> bool:
    if not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        return MARK.encode() in file.readline(200)
    return False


def write_folder(folder: Path, files: dict[str, str]) -> None:
    for path in (folder / name for name in files):
        if path.exists() and not _is_generated(path):
            raise RrnetError(
                f"{path} is not from an earlier export, so it was left alone and nothing was written. "
                "Move it, or choose another --out."
            )
    paths = [folder / name for name in files]
    new_files = [path for path in paths if not path.exists()]
    new_folders = {parent for path in paths for parent in path.parents if not parent.exists()}
    try:
        with ExitStack() as stack:  # no file takes its place until all are written
            for name, text in files.items():
                stack.enter_context(atomic_path(folder / name)).write_bytes(text.encode())
    except BaseException:
        for path in new_files:
            with suppress(OSError):
                path.unlink()
        for path in sorted(new_folders, reverse=True):
            with suppress(OSError):
                path.rmdir()
        raise
    if others := sorted(p.name for p in folder.glob("*.[ch]") if p.name not in files and _is_generated(p)):
        warn(f"{folder} also holds {', '.join(others)}, from another prefix. Delete what you no longer need.")


def export_c(build: Build, folder: Path, name: str, prefix: str) -> Facts:
    """Write the header, the source and the examples; return what they cost."""
    check_sums(build)
    budget = work_out_budget(build)
    files = render_files(build, name, prefix, budget)
    write_folder(folder, files)
    picking = build.model.picking
    about: Facts = {"path": str(folder), "files": ", ".join(files), "fs": build.fs, "rhythm": picking.rhythm}
    return about | {"threshold": picking.threshold} | budget
