"""The largest sizes that a user may ask for. Each is declared beside the work that it guards."""

from dataclasses import dataclass
from typing import Any

from jaxlife.errors import whole_number


class TooLargeError(MemoryError, ValueError):
    """Both a want of memory and a bad argument, so that either can be caught."""


@dataclass(frozen=True)
class Limit:
    """A size that is checked before the work begins. `docs/limits.md` lists them all.

    Attributes:
        most: The largest size that is accepted.
        what: What is counted, as a plural: "cells of a study".
        remedy: What to do instead, as a sentence.
        error: The class of the refusal.
    """

    most: int
    what: str
    remedy: str
    error: type[ValueError] = TooLargeError

    def check(self, size: int, subject: str) -> None:
        """Raise if `size` is over the limit. `subject` begins the message: "The grid"."""
        if size > self.most:
            raise self.error(f"{subject} is over the limit of {self.most:,} {self.what}. {self.remedy}")

    def count(self, name: str, value: Any, minimum: int = 1) -> int:
        """An argument that counts something, as a whole number within the limit."""
        number = whole_number(name, value, minimum)
        self.check(number, f"{name}={number:,}")
        return number
