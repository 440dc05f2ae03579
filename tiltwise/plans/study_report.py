"""One report for a study: a summary, each analysis's own sections, and the data described once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from tiltwise.plans.members import FULL, Layout, Member
from tiltwise.plans.overview import forest_plots, summary_table
from tiltwise.reports import report, scope
from tiltwise.reports.document import (
    REPORTS,
    Block,
    Contents,
    Document,
    FigureBlock,
    Heading,
    Page,
    Paragraph,
    TableBlock,
    headed,
)
from tiltwise.reports.methods import methods_of, references_of
from tiltwise.reports.study import Study
from tiltwise.reports.text import series


def study_document(title: str, members: Sequence[Member], layout: Layout = FULL) -> Document:
    done = {each.name: each.study for each in members if each.study}
    if len({each.name for each in members}) < len(members):
        raise ValueError("Each analysis of a study needs a name of its own.")
    is_short = layout.form == "short"
    parts = {name: report.parts(study, is_short=is_short) for name, study in done.items()}
    blocks: list[Block] = [
        Paragraph(title, "title", formats=REPORTS),
        Paragraph(scope.TITLE, "note", formats=REPORTS),
        *(_absence(each) for each in members if not each.study),
    ]
    if done:
        blocks += [TableBlock(summary_table(done)), *forest_plots(done), Contents()]
    for name, study in done.items():
        blocks += _analysis(name, study, parts[name], is_short)
    data = _data(done, {name: own["data"] for name, own in parts.items()}, is_short)
    cited = sorted({each for study in done.values() for each in references_of(study)})
    blocks += [
        *headed(Heading("The data", starts_page=True), data),
        *headed(Heading("References"), map(Paragraph, cited)),
        *headed(Heading("Provenance"), _provenance(done)),
    ]
    versions = sorted({study.result.provenance.version for study in done.values()})
    return Document(
        title=title,
        footer=f"Source: {' '.join(['Tiltwise', *versions])}. Provenance lists the data and seeds.",
        blocks=blocks,
        numbering=layout,
        names=frozenset(
            {title, *(each.name for each in members)}.union(*(s.users_texts for s in done.values()))
        ),
    )


def _absence(member: Member) -> Paragraph:
    what = f"failed. {member.failure.splitlines()[0]}" if member.failure else "was not run."
    return Paragraph(f"The analysis '{member.name}' {what}", "warning")


def _analysis(
    name: str, study: Study, parts: dict[str, list[Block]], is_short: bool
) -> Iterator[Block]:
    opening = [
        replace(each, formats=REPORTS) if isinstance(each, FigureBlock) else each
        for each in report.opening(study)
    ]
    yield Page([Heading(name, starts_page=True), *_within(name, opening)])
    results = parts["summary"]
    if not is_short:
        own = (block for part, blocks in parts.items() if part != "data" for block in blocks)
        results = [*report.findings(study), *own]
    ending = [*report.warnings(study), *report.methods(methods_of(study), [])]
    yield from _within(name, [*results, *ending])


def _within(name: str, blocks: Iterable[Block]) -> Iterator[Block]:
    """Beneath a heading. A table or a figure may be read alone, so its title says whose it is."""
    for block in blocks:
        match block:
            case Heading():
                yield replace(block, level=block.level + 1)
            case TableBlock(table=table):
                titled = table.model_copy(update={"title": f"{name}. {table.title}"})
                yield replace(block, table=titled)
            case FigureBlock():
                yield replace(block, title=f"{name}. {block.title}")
            case _:
                yield block


def _data(
    done: dict[str, Study], described: dict[str, list[Block]], is_short: bool
) -> Iterator[Block]:
    """Analyses of the same subjects at the same visits share their tables and figures."""
    groups: dict[str, list[str]] = {}
    for name, study in done.items():
        records = study.description.model_dump_json(include={"sha256", "visits", "arms"})
        groups.setdefault(records, []).append(name)
    for names in groups.values():
        shared: dict[str, tuple[Block, list[str]]] = {}
        for name in names:
            for block in described[name]:
                if key := _identity(block):
                    shared.setdefault(key, (block, []))[1].append(name)
        kept = list(shared.values())[: 1 if is_short else None]
        study = done[names[0]]
        yield Heading(series(names), 2)
        yield Paragraph(" ".join([scope.subjects_sentence(study), *scope.filter_sentences(study)]))
        for block, users in kept:
            yield from _within(series(users), [block])


def _identity(block: Block) -> str | None:
    """Equal for two tables or figures that say the same of the same data."""
    if isinstance(block, TableBlock):
        return block.table.model_dump_json()
    return f"{block.title} {block.caption}" if isinstance(block, FigureBlock) else None


def _provenance(done: dict[str, Study]) -> Iterator[Block]:
    for name, study in done.items():
        yield Paragraph(name, "label")
        yield from report.provenance(study)
