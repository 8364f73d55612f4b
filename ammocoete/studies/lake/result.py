"""`Lake`: the result of a lake study."""

from dataclasses import dataclass

from ammocoete.core.notes import Note
from ammocoete.report.output import Output
from ammocoete.report.presentable import Presentable
from ammocoete.report.rounding import counted
from ammocoete.scenarios.files import add_run_record
from ammocoete.scenarios.scenario import Scenario
from ammocoete.studies.lake.tables import LakeTables


@dataclass(frozen=True, eq=False, repr=False)
class Lake(LakeTables, Presentable):
    """A lake's adults under each policy and budget. `lake` returns one.

    A number of adults is a yearly mean over the later half of the years. It is the median of the
    draws, with a 90% prediction interval from its `_lower` to its `_upper`.

    Attributes:
        summary: A row for each policy and budget: `spent` a year, `adults`, their
            `share_of_no_control` in the first variant (if that was run), and any `chance_of_target`.
        years: Adults and spending by year.
        streams: How often each stream is treated, and its share of the transformers.
        differences: Each policy against the fixed cycle, perfect surveys against real ones, and
            each variant against the first, at the same budget.
        targets: The least budget that meets the target, found by search. It is empty with no target.
        observed: Any adults that were counted, beside each plan's.
        hindcast: With treatments or a fit, the adults in each past year, beside any counts.
        fit: With a fit, each observation beside its band before and after it.
        draws: Each draw's adults and spending.
        scenario: Its settings, which repeat it.
        notes: What was estimated or assumed, and any warnings.

    >>> import ammocoete as am
    >>> am.lake("example:lake", budget=200_000, policies="ranking", chance=False)
    <Lake of 12 streams: 1 policy at 1 budget, from 1 draw>
    """

    _command = "lake"

    scenario: Scenario
    notes: tuple[Note, ...]
    reused: int = 0  # runs that the store had

    def __repr__(self) -> str:
        def count(number: int, one: str, many: str) -> str:
            return f"{number:,} {one if number == 1 else many}"

        return (
            f"<Lake of {count(self.streams['stream'].nunique(), 'stream', 'streams')}: "
            f"{count(self.summary['policy'].nunique(), 'policy', 'policies')} at "
            f"{count(self.summary['budget'].nunique(), 'budget', 'budgets')}, "
            f"from {count(self.draws['draw'].max(), 'draw', 'draws')}>"
        )

    def _present(self, output: Output) -> None:
        from ammocoete.studies.lake import views

        output.notes += self.notes
        add_run_record(output, self.scenario)
        asked = self.scenario.lake
        lake = asked.get("great_lake")
        if lake:
            name = f"Lake {str(lake).title().removeprefix('Lake ')}"
        else:
            name = f"A lake of {counted(self.streams['stream'].nunique(), 'stream')}"
        views.present(output, self, name, asked.get("target"), asked["confidence"])
