"""The layout of `--help`: commands under the question that they answer, and options in groups."""

from dataclasses import fields
from typing import Any

from typer.core import TyperCommand

from ammocoete.cli.failures import Commands
from ammocoete.rivers.options import ReadOptions

_QUESTIONS = {
    "To decide what to do in a river": ("forecast", "barriers", "compare", "app"),
    "To set a budget for a whole lake": ("lake",),
    "To learn what your field records say": ("survey", "adults"),
    "To find where the habitat is": ("habitat", "flow"),
    "To study the model": ("run", "sensitivity", "calibrate", "validate"),
    "To get started": ("init", "parameters"),
}
_OWN = "Options"
_READING = [flag for option in fields(ReadOptions) for flag in option.metadata["flags"]]
# An option that is in none of these is the command's own, and comes first.
_GROUPS = {
    "Your records": [
        "--treatments", "--treat-years", "--never-treated", "--observations", "--survey-year", "--observed",
    ],
    "The model": [
        "--scenario", "--variant", "--biology", "--engine", "--rules", "--substrate", "--set", "--hatch",
        "--spawners", "--hatch-rule", "--preferences", "--tune", "--habitat-in", "--max-agents", "--seed",
    ],
    "Barriers that stand today": [f for f in _READING if f.startswith(("--barrier", "--snap", "--with-sites"))],
    "Reading your files": _READING,
    "Results": ["--out", "--figures", "--export", "--polygons", "--gif", "--workbook"],
    "Computing": ["--jobs", "--threads", "--scheduler"],
}  # fmt: skip


class ByQuestion(Commands):
    """The top group of commands."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for question, names in _QUESTIONS.items():
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(150)) for name in names
            ]
            with formatter.section(question):
                formatter.write_dl(rows)


class WithGroupedOptions(TyperCommand):
    """A command whose help has its options under headings."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows: dict[str, list[tuple[str, str]]] = {
            name: [] for name in ("Arguments", _OWN, *_GROUPS)
        }
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                rows[_group_of(parameter)].append(record)
        for heading, own in rows.items():
            if own:
                with formatter.section(heading):
                    formatter.write_dl(own)


def _group_of(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return "Arguments"
    return next((name for name, flags in _GROUPS.items() if parameter.opts[0] in flags), _OWN)
