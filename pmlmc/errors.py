"""The errors that users see as one line, without a traceback."""

import difflib
from collections.abc import Iterable


class PmlmcError(Exception):
    """A fault that the user can put right. The message names the cause and the remedy."""


def suggest(word: str, choices: Iterable[str], plural: str) -> str:
    """Point to the nearest valid choice, or else list them all.

    >>> suggest("varience", ["mean", "variance"], "keys")
    "did you mean 'variance'?"
    """
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return f"the {plural} are {', '.join(by_lower_case.values())}"
