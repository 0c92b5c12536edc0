"""MkDocs hooks: fill the site's reference from the docstrings and from the commands' help."""

import inspect
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

import rrnet
from rrnet.cli.main import build_app


def list_members(kind: type) -> list[str]:
    """Without the detector protocol, and what its docstring calls not public."""
    if kind is rrnet.Detector:
        return ["detect", "analyze", "stream"]
    own = {name: inspect.getdoc(member) or "" for name, member in vars(kind).items()}
    fields = inspect.get_annotations(kind)  # the class's docstring describes those
    return [
        name
        for name, text in own.items()
        if not (name.startswith("_") or name in fields or text.startswith("Not public"))
    ]


def describe_names() -> Iterator[str]:
    values = {name: getattr(rrnet, name) for name in sorted(vars(rrnet)["__all__"])}
    for title, is_function in (("Functions", True), ("Classes", False)):
        yield f"## {title}"
        for name, value in values.items():
            if inspect.isfunction(value) == is_function:
                members = "" if is_function else f"\n    options: {{members: {list_members(value)}}}"
                yield f"::: {value.__module__}.{name}{members}"


def describe_commands(group: Any, parent: Any = None) -> Iterator[str]:
    """Each command's `--help`, as the terminal shows it."""
    parent = parent or group.context_class(group, info_name="rrnet", terminal_width=78)
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=name, parent=parent)
        if hasattr(command, "commands"):
            yield from describe_commands(command, context)
        else:
            yield f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```"


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Replace the comment that stands for generated text, which plain Markdown does not show."""
    fillers = {
        "<!-- the docstrings -->": describe_names,
        "<!-- the help -->": lambda: describe_commands(get_command(build_app())),
    }
    for comment, fill in fillers.items():
        if comment in markdown:
            markdown = markdown.replace(comment, "\n\n".join(fill()))
    return markdown
