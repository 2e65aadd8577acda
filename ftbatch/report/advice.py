"""What a status means, and what to do about it, in plain words."""

from collections.abc import Mapping
from typing import Any

MEANINGS = {
    "invalid": "Something in the model is wrong or not supported, so it was not solved.",
    "limit": "It needed more time or memory than it was allowed, and has no figure.",
    "bounded": "Its exact probability is not known, but is proved to lie between two bounds.",
    "failed": "The work crashed, or two ways of solving it disagreed, so no figure is given.",
}


def advice(status: str, message: str, options: Mapping[str, Any]) -> str | None:
    if status == "invalid":
        return "Correct the place that the message names. `ftbatch check SOURCE` lists every problem at once."
    if status == "failed":
        if "worker died" in message:
            return "Give the workers more memory, with --memory-limit or fewer --workers."
        return "This is a fault in ftbatch. Please report it with the model, and try --method direct meanwhile."
    if "simultaneous failures" in message:
        return "Put the dependents in order, such as by making one the trigger of the next."
    if "'firings'" in message:
        return "Raise the group's firings, or write it as a Markov chain."
    if "every build" in message:
        return "Raise the limit on steps, time or memory: the column limit of the table builds says which."
    more = "Raise --memory-limit" if "memory limit" in message else "Raise --time-limit"
    if status == "bounded":
        can_estimate = not options.get("estimates") and "its chain" not in message
        return f"{more} to narrow the bounds{', or add --estimates for an estimate' if can_estimate else ''}."
    return f"{more}." if status == "limit" or "limit" in message else None
