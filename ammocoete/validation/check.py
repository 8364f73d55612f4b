"""One published figure beside ours."""

import math
from dataclasses import dataclass
from typing import Literal

# What agreement with each published table is a test of. Any other tests an estimator.
_SUBJECTS = {
    "arithmetic": (
        *("Ferreri 1990, Table 2-A", "Adams et al. 2021, Table 3", "Mullett et al. 2003, Table 2"),
        *("Mullett et al. 2003, Discussion", "Mullett et al. 2003, Results"),
    ),
    "habitat": ("Ferreri 1990, Table 2", "Ferreri 1990, Results Table 1"),
    "larvae, against the thesis": ("Ferreri 1990, Discussion", "Ferreri 1990, Figure 10"),
}
AGAINST_THE_FIELD = "larvae, against the field"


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
    chance: float = 0.0  # the share by which ours could move under another NumPy's draws
    pinned: str = ""  # ours, when last looked at; `validate` fills it in
    about: str = ""

    @property
    def subject(self) -> str:
        listed = (name for name, sources in _SUBJECTS.items() if self.source in sources)
        return self.about or next(listed, "an estimator")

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
        """The claim, or `drifted` if ours has left its pinned value, or a reproduced one."""
        if not self.pinned:
            steady = True
        elif isinstance(self.ours, str) or self.pinned == "nothing" or math.isnan(self.ours):
            steady = str(self.ours) == self.pinned
        else:
            steady = math.isclose(
                self.ours, float(self.pinned), rel_tol=1e-6 + self.chance, abs_tol=1e-12
            )
        agrees = self.ours == self.printed or abs(self.difference) <= self.tolerance
        if steady and (agrees or self.claim != "reproduced"):
            return self.claim
        return "drifted"
