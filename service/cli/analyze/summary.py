"""What is printed about the data and about the result."""

from collections.abc import Sequence

from api_schemas.datasets import DatasetRead
from service.cli.analyze.terminal import Terminal
from tiltwise.analysis.results import BaseResult
from tiltwise.api.description import overview
from tiltwise.api.verdict import verdicts_of
from tiltwise.base import Notice
from tiltwise.data.datasets import DatasetDescription
from tiltwise.problems import counted
from tiltwise.reports.exports import FirstPage, Table
from tiltwise.reports.method_report import report_of
from tiltwise.reports.outcomes.visits import span_of
from tiltwise.reports.study import about_the_data


def print_dataset(terminal: Terminal, dataset: DatasetRead) -> None:
    print_description(terminal, dataset, dataset.name)


def print_description(terminal: Terminal, dataset: DatasetDescription, name: str | None) -> None:
    terminal.table(overview(dataset, name, "--mapping"))
    terminal.warnings(about_the_data(dataset))


def print_tables(terminal: Terminal, tables: Sequence[Table], *, every: bool) -> None:
    """The summary and the first table over alpha, unless every table is wanted."""
    over_alpha = [table for table in tables if table.part == "sensitivity"]
    summary = [table for table in tables if table.part == "summary" and table.name != "assumptions"]
    for table in tables if every else [*over_alpha[:1], *summary]:
        terminal.table(table)


def print_verdict(
    terminal: Terminal,
    result: BaseResult,
    already_shown: Sequence[Notice],
    first_page: FirstPage | None = None,
) -> None:
    for heading, sentences in verdicts_of(result, first_page):
        terminal.say()
        terminal.say(heading, "bold")
        for sentence in sentences:
            terminal.say(sentence)
    terminal.say()
    terminal.warnings(notice for notice in result.warnings if notice not in already_shown)
    settings, (n_draws, draw) = result.settings, report_of(result).draws()
    analysed = span_of(settings.visits) if settings.visits else "the follow-up"
    drawn = f" and {counted(n_draws, draw.removeprefix('bootstrap '))}" if n_draws else ""
    terminal.say(f"Analysed {analysed}, with seed {settings.seed}{drawn}.")
