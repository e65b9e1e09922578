"""Commands that are printed for the user to paste."""

import re
import shlex
import sys


def command_line(*words: str) -> str:
    """Quoted for the shell of this system."""
    return " ".join(map(_for_windows if sys.platform == "win32" else shlex.quote, words))


def _for_windows(word: str) -> str:
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # Both of its shells take double quotes. Only PowerShell has any in which nothing expands.
    if re.search(r'["$`%!]|\\$', word):
        return "'" + word.replace("'", "''") + "'"
    return f'"{word}"'
