"""The options of every command that talks to a server."""

import functools
import inspect
from collections.abc import Callable
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from csms.cli.options import DataDir
from scheduler.errors import InputError

Url = Annotated[
    str | None,
    typer.Option(envvar="FUSEWISE_URL", help="The API's address, if the data folder is elsewhere."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the API's answer.")]
ChargerId = Annotated[str, typer.Argument(metavar="CHARGER")]
TagId = Annotated[str, typer.Argument(metavar="TAG")]
Most = Annotated[int, typer.Option("--limit", "-n", min=1, help="Show at most this many.")]
Since = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Such as 2026-03-01.")]
Until = Annotated[str | None, typer.Option("--to", metavar="TIME", help="This is left out.")]
Output = Annotated[Path | None, typer.Argument(metavar="FILE", help="Default: standard output.")]


def with_api(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command `--url` and `--data-dir` in place of its first parameter, the `Api`."""

    @functools.wraps(command)
    def run(*, url: str | None, data_dir: Path | None, **arguments: Any) -> None:
        from csms.cli.client.api import Api

        with closing(Api.find(url, data_dir)) as api:
            command(api, **arguments)

    parameters = list(inspect.signature(command).parameters.values())[1:] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in (("url", Url), ("data_dir", DataDir))
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def add_client_commands(app: typer.Typer, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command()(with_api(command))


def add_client_group(
    app: typer.Typer, name: str, help: str, commands: dict[str, Callable[..., None]]
) -> None:
    group = typer.Typer(help=help, no_args_is_help=True)
    for verb, command in commands.items():
        group.command(verb)(with_api(command))
    app.add_typer(group, name=name)


def api_time(text: str | None, timezone: str | None = None) -> str | None:
    """A typed time, for the API. With no offset it is in `timezone`, or else this machine's."""
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text)
        if time.tzinfo is None and timezone:
            from csms.files.timed_rows import zone_named

            time = time.replace(tzinfo=zone_named(timezone))
        return time.astimezone(time.tzinfo).isoformat()
    except (ValueError, OverflowError):
        raise InputError(
            f"{text!r} is not a time such as 2026-03-01 or 2026-03-01T17:30."
        ) from None


def stated(**values: Any) -> dict[str, Any]:
    """Without the options that were left out."""
    return {key: value for key, value in values.items() if value is not None}
