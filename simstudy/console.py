"""The terminal. Markup is off, so that users' text stays text."""

from rich.console import Console

output = Console(markup=False, highlight=False, emoji=False)
notes = Console(markup=False, highlight=False, emoji=False, stderr=True)


def note(message: str) -> None:
    """Tell the user something on standard error, unwrapped so that commands can be copied."""
    notes.print(message, soft_wrap=True)
