"""One published figure beside ours."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Check:
    """A printed value, our value, and what their agreement is worth.

    `reproduced` claims agreement within `tolerance`, which comes from the printing (half the last
    digit, or the rounding of the printed inputs) and never from our result. `fitted` means that
    the printed value chose something of ours, so agreement proves nothing. `differs` is a gap.
    Those two give their `reason`.
    """

    source: str
    item: str
    printed: float | str
    ours: float | str
    claim: Literal["reproduced", "fitted", "differs"] = "reproduced"
    tolerance: float = 0.0
    reason: str = ""

    def __post_init__(self) -> None:
        if self.claim != "reproduced" and not self.reason:
            raise ValueError(f"{self.item}: a figure that is not reproduced needs its reason")

    @property
    def difference(self) -> float:
        """Ours less the printed value. NaN for text, such as a ranking."""
        if isinstance(self.printed, str) or isinstance(self.ours, str):
            return float("nan")
        return self.ours - self.printed

    @property
    def status(self) -> str:
        """The claim, or `drifted` where a reproduced figure no longer agrees."""
        agrees = self.ours == self.printed or abs(self.difference) <= self.tolerance
        return "drifted" if self.claim == "reproduced" and not agrees else self.claim
