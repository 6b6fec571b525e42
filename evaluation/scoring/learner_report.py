"""The learners' part of the suite's report, and the files beside it that a paper can use."""

import io
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages

from evaluation.report import page
from evaluation.report.style import Picture, styled
from evaluation.scoring import curve_pictures, ranking, tail
from evaluation.scoring.curves import Curves
from pricing_env.errors import counted
from pricing_env.files import write_file

_LEARNERS_A_TABLE = 10
PICTURES = "learners.png", "learners.pdf", "cumulative.png", "cumulative.pdf", "tasks.pdf"


def sections(curves: Curves, palette: dict[str, str], folder: Path) -> list[page.Section]:
    """Return the learners' sections of the report, and write their pictures as files."""
    table, key = ranking.ranking(curves), ranking.key(curves)
    remarks = ranking.gaps(curves) + ranking.remarks(curves)
    overall = _pictures(curves, curves.shared, palette)
    for stem, picture in zip(("learners", "cumulative"), overall):
        for kind in ("png", "pdf"):
            write_file(folder / f"{stem}.{kind}", picture.encoded(kind))
    found = [
        page.Section("The objective", tail.learners_values(curves)),
        page.Section("Ranking of the learners", [table, *key, *remarks], _images(overall)),
        page.Section("Paired comparisons", ranking.findings(curves)),
    ]
    tasks = curves.scored_tasks()
    if tasks and len(curves.suite.tasks) > 1:
        by_kind = zip(*(_pictures(curves, [task], palette) for task in tasks))
        pictures = [picture for kind in by_kind for picture in kind]
        write_file(folder / "tasks.pdf", _as_pages(pictures))
        found.append(
            page.Section("Task by task", ranking.by_task(curves, _LEARNERS_A_TABLE), _images(pictures))
        )
    return [section for section in found if section.parts]


def _pictures(curves: Curves, tasks: list[str], palette: dict[str, str]) -> list[Picture]:
    """Draw the learners' curves. Offline, cumulative regret is the manager's for all, so it is left out."""
    pictures = [curve_pictures.returned(curves, tasks, palette)]
    if not curves.offline:
        pictures.append(curve_pictures.cumulative(curves, tasks, palette))
    return pictures


def _images(pictures: list[Picture]) -> list[page.Image]:
    return [page.image(picture, picture.axes[0].get_title("left")) for picture in pictures]


def _as_pages(pictures: list[Picture]) -> bytes:
    buffer = io.BytesIO()
    with styled(), PdfPages(buffer, metadata={"CreationDate": None}) as pages:
        for picture in pictures:
            pages.savefig(picture)
    return buffer.getvalue()


def method(curves: Curves) -> list[str]:
    """Return the paragraphs that say how the learners were scored."""
    settings = curves.suite.settings
    families = dict.fromkeys(curves.learning.families.values())
    return [
        f"Learners: {counted(len(settings.seeds), 'seed')} from {settings.seeds.start}. Each seed draws a "
        f"task's demand from its family ({', '.join(families)}), and the returned agent meets "
        f"{counted(settings.episodes, 'new simulated season')} of it. Bars and bands are 95% intervals "
        "over the seeds, whose ends are the wider of Student's and the bootstrap-t's.",
        " ".join(f"{short} is {name}." for name, short in curves.short.items() if short != name),
    ]
