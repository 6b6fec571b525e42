"""Run the lessons as a reader would, and renew their pictures: python docs/run_lessons.py

A lesson's python blocks share one session, and its sh blocks are commands. A python block that starts with
a comment such as `# mine.py` is saved as that file. A text block shows lines that the block before it prints.
A picture linked as `LESSON/PATH` is the file that the lesson writes to `PATH`.
"""

import contextlib
import io
import re
import runpy
import shlex
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).resolve().parent
LESSONS = sorted((DOCS / "lessons").glob("*.md"))


def run(page, more_flags=None):
    """Run a page in the current folder, and return the lines that it shows but that were not printed.

    A test may shorten the commands with `more_flags`. What they print is then not compared.
    """
    session, printed, missing = {}, "", []
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "text":
            if printed is not None:
                missing += [line for line in code.splitlines() if _words(line) not in _words(printed)]
            continue
        with contextlib.redirect_stdout(io.StringIO()) as output:
            if language == "sh":
                for line in code.splitlines():
                    _run_command(*shlex.split(line), *(more_flags or ()))
            elif file := re.match(r"# (\w+\.py)\n", code):
                Path(file[1]).write_text(code)
            else:
                _run_python(code, session)
        printed = None if language == "sh" and more_flags else output.getvalue()
    return missing


def pictures(lesson):
    """Return the path at which the lesson writes each of the pictures that it shows."""
    return re.findall(rf"!\[[^]]*\]\({lesson.stem}/([^)]+)\)", lesson.read_text())


def _words(text):
    return " ".join(text.split())


def _run_python(code, session):
    sys.path.insert(0, str(Path.cwd()))  # as it is in an interactive session
    try:
        exec(code, session)
    finally:
        sys.path.pop(0)


def _run_command(program, name, *arguments):
    if program == "python":
        runpy.run_path(str(DOCS.parent / name))["main"](*arguments)
    elif import_module(f"evaluation.{name}").main(list(arguments)):
        raise RuntimeError(f"The command {name} failed.")


def _photograph_price_list():
    from playwright.sync_api import sync_playwright

    run(DOCS / "retail.md")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 900})
        page.goto(Path("week-1/prices.html").absolute().as_uri())
        page.locator("tbody select").nth(1).select_option(index=2)
        page.screenshot(path=DOCS / "prices.png")


def main():
    missing = []
    for lesson in LESSONS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            missing += [f"{lesson.name} shows a line that was not printed: {line}" for line in run(lesson)]
            for picture in pictures(lesson):
                (lesson.with_suffix("") / picture).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(picture, lesson.with_suffix("") / picture)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _photograph_price_list()
    sys.exit("\n".join(missing) or None)


if __name__ == "__main__":
    main()
