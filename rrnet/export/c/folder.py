"""Writes the C into a folder: all three files or none, and never over a file that rrnet did not make."""

from contextlib import ExitStack, suppress
from pathlib import Path

from rrnet.core.errors import RrnetError, warn
from rrnet.core.files import atomic_path
from rrnet.export.c.budget import work_out_budget
from rrnet.export.c.firmware import Firmware
from rrnet.export.c.render import MARK, render_files
from rrnet.export.facts import Facts, describe_facts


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
    new_folders = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with ExitStack() as stack:  # no file takes its place until all are written
            for name, text in files.items():
                stack.enter_context(atomic_path(folder / name)).write_bytes(text.encode())
    except BaseException:
        for path in [folder / name for name in files] if new_folders else []:
            with suppress(OSError):
                path.unlink()
        for path in new_folders:
            with suppress(OSError):
                path.rmdir()
        raise
    if others := sorted(p.name for p in folder.glob("*.[ch]") if p.name not in files and _is_generated(p)):
        warn(f"{folder} also holds {', '.join(others)}, from another prefix. Delete what you no longer need.")


def export_c(firmware: Firmware, folder: Path, name: str, prefix: str) -> Facts:
    """Write the header, the source and the example; return what they cost."""
    budget = work_out_budget(firmware)
    files = render_files(firmware, name, prefix, describe_facts(budget))
    write_folder(folder, files)
    picking = firmware.model.picking
    about: Facts = {
        "path": str(folder),
        "files": ", ".join(files),
        "fs": firmware.fs,
        "rhythm": picking.rhythm,
    }
    return about | {"threshold": picking.threshold} | budget
