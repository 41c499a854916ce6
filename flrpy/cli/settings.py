"""What follows `--set` on a command line."""

import tomllib

import flrpy as fl


def setting(text: str, example: str = "plateau_age=6") -> tuple[str, object]:
    """A name, and a value as in TOML. One that TOML cannot read, like a formula, is text."""
    name, equals, value = text.partition("=")
    if not equals:
        raise fl.FlrpyError(f"--set takes NAME=VALUE, like {example}, not {text!r}.")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name.strip(), value
