"""The one error that users are meant to see."""

from collections.abc import Sequence

MAX_LISTED = 20


class InputError(ValueError):
    """Bad input. The message names the file, row or key, and the cause."""


def refuse(heading: str, problems: Sequence[str]) -> None:
    """Raise one error that lists all the problems, if there are any."""
    if not problems:
        return
    lines = [f"  {problem}" for problem in problems[:MAX_LISTED]]
    if len(problems) > MAX_LISTED:
        lines.append(f"  and {len(problems) - MAX_LISTED} more")
    raise InputError("\n".join([heading, *lines]))
