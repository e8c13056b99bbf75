"""Spell the library's arguments as the command line's flags."""

import re


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def in_message(message: str) -> str:
    """Respell each `name` or `name=value` that an error's message sets in backticks."""
    message = re.sub(r"`(\w+)=False`", r"`no_\1`", message)
    return re.sub(
        r"`(\w+)(?:=True|='?([-\w:,]+)'?)?`",
        lambda match: f"{flag(match[1])} {match[2] or ''}".strip(),
        message,
    )


def in_remedy(remedy: str) -> str:
    """Respell the options that a status's remedy names."""
    return re.sub(
        r"(?:Resources\.)?\b(memory|time_limit|max_boxes|atol|rtol|min_rate)\b",
        lambda match: flag(match[1]),
        remedy,
    )
