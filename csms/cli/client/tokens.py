"""`fusewise tokens`: who may use the API."""

from typing import TYPE_CHECKING, Annotated

import typer

from csms.cli.client.options import (
    AsJson,
    Command,
    add_client_group,
)
from csms.cli.output import note, print_items, say

if TYPE_CHECKING:
    from csms.cli.client.api import Api


Name = Annotated[str, typer.Argument(metavar="NAME")]


def add_commands(app: typer.Typer) -> None:
    commands: dict[str, Command] = {"list": list_tokens, "add": add, "revoke": revoke}
    add_client_group(app, "tokens", "List, add and revoke API tokens.", commands)


def list_tokens(api: "Api", as_json: AsJson = False) -> None:
    """List the named tokens."""
    print_items(api.items("tokens"), "name role created_at", as_json, "There are no named tokens.")


def add(
    api: "Api",
    name: Name,
    admin: Annotated[bool, typer.Option("--admin", help="It may change things too.")] = False,
) -> None:
    """Make a read-only token, and print it this once."""
    made = api.ask("POST", "tokens", json={"name": name, "role": "admin" if admin else "read-only"})
    note(f"This is the {made['role']} token {name}. It cannot be shown again.")
    say(made["token"])


def revoke(api: "Api", name: Name) -> None:
    """Refuse a token from its next request."""
    api.ask("DELETE", "tokens", name)
    say(f"{name} is revoked.")
