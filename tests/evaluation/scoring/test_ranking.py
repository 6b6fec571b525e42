"""Intervals over draws, paired comparisons, and the files for a paper."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from agents.objective import MEAN
from evaluation.engine.objectives import BestValue
from evaluation.output import typeset
from evaluation.output.terminal import Table
from evaluation.scoring import curve_pictures, ranking
from evaluation.scoring.curves import Curves, short_names
from evaluation.scoring.draws import by_seed, mean_of, mean_regret
from evaluation.scoring.records import LearnerRecord, Learning, Settings, Suite, TaskRecord


def test_the_interval_covers_a_skewed_mean_where_students_falls_short():
    law = stats.lognorm(1.2)
    draws = law.rvs(size=(600, 50), random_state=0)
    low, high = np.transpose([mean_regret(samples).interval for samples in draws])
    student = np.abs(draws.mean(axis=1) - law.mean()) < stats.t(49).ppf(0.975) * stats.sem(draws, axis=1)
    assert student.mean() < 0.92 < np.mean((low < law.mean()) & (high > law.mean())) < 0.98


def test_too_few_missing_or_equal_runs_give_no_false_verdict():
    assert by_seed([[SimpleNamespace(figure=0.1), None]], "figure") is None
    assert mean_of(np.array([1.0, 1.1])).sign == mean_of(np.zeros(9)).sign == 0
    assert mean_of(np.full(5, -0.1)).sign == -1 and mean_regret(np.array([0, 0, 1.0])).interval[0] == 0


def curves_of(**regrets):
    """Each learner has these regrets at both budgets."""
    seeds = len(next(iter(regrets.values())))

    def run(value, n):
        return SimpleNamespace(
            relative_regret=value, regret_by_season=[2 * value] * n, seasons_used=n - 1, uses_recipe=False
        )

    task = "segments-v0"
    learners = {
        name.replace("_", "-"): LearnerRecord(
            {task: {n: [run(v, n) for v in values] for n in (10, 100)}}, [task]
        )
        for name, values in regrets.items()
    }
    learning = Learning(learners, [10, 100], False, "test", {task: task})
    tasks = {task: TaskRecord(BestValue(MEAN, None))}
    return Curves(Suite(Settings(range(seeds), 100, MEAN), tasks, learning=learning))


def test_only_a_paired_interval_decides_who_beats_whom():
    generator = np.random.default_rng(1)
    hard = generator.exponential(0.05, 20) + 0.02  # the draws differ far more than the learners do
    mixed = hard + np.where(np.arange(20) < 12, -0.005, 0.012)  # wins 12 seeds of 20, with a worse mean
    curves = curves_of(mixed=mixed, model_based=hard, steady=hard - generator.uniform(0.001, 0.003, 20))
    said = " ".join(ranking.findings(curves))
    assert "After 100 seasons, steady beats model-based by" in said and "needs more" not in said
    assert "model-based and mixed cannot be told apart" in said and "beats mixed" not in said
    rows = ranking.ranking(curves).rows
    assert [row[:3] for row in rows] == [
        ["steady", "1", "2"],
        ["model-based", "2", "none"],
        ["mixed", "3", "none"],
    ]
    assert rows[1][-1] == "99" and float(rows[1][-2].split()[0]) == pytest.approx(200 * hard.mean(), abs=0.5)
    assert curves.cumulative("mixed", curves.shared)[100].value == pytest.approx(200 * mixed.mean())
    behind = " ".join(ranking.findings(curves_of(model_based=hard, slow=hard + 0.01)))
    assert "slow needs more than 100 seasons to match model-based at 10" in behind


@pytest.mark.parametrize("drawing", [curve_pictures.returned, curve_pictures.cumulative])
def test_no_legend_covers_a_curve(drawing):
    curves = curves_of(**{f"a_learner_with_a_long_name_{i}": [0.01 * (i + 1)] * 3 for i in range(7)})
    picture = drawing(curves, curves.shared, dict.fromkeys(curves.learners, "black"))
    picture.draw_without_rendering()
    legend = picture.legends[0].get_window_extent()
    assert not legend.overlaps(picture.axes[0].get_window_extent())
    assert 0 <= legend.x0 < legend.x1 <= picture.bbox.x1


def test_names_are_as_short_as_keeps_them_apart():
    names = (
        "ppo",
        "examples/mine.py:learn",
        "a/x.py:fast",
        "b.py:fast",
        "c.py:ppo",
        "a/y.py:learn",
        "b/y.py:learn",
    )
    assert list(short_names(names).values()) == ["ppo", "mine", "x:fast", "b:fast", "c:ppo", *names[-2:]]
    tuned = "a/mine.py:learn:rate=0.1", "a/mine.py:learn:rate=1", "ppo:epochs=2", "my best: 2"
    assert list(short_names(tuned).values()) == ["mine:rate=0.1", "mine:rate=1", *tuned[2:]]


def test_a_name_stays_text_in_markdown_and_latex():
    table = Table("50% off", ["learner", "N"], [[r"a_b|<i>\input{x}", "1–2"], ["[1]", "$"]])
    assert r"| a\_b\|\<i\>\\input{x} | 1–2 |" in typeset.markdown(table, [])
    latex = typeset.latex(table, ["† A note."])
    assert r"a\_b\textbar{}\textless{}i\textgreater{}\textbackslash{}input\{x\} & 1--2 \\" in latex
    assert r"\caption{50\% off. \dag{} A note.}" in latex and r"{[}1{]} & \$" in latex


@pytest.mark.usefixtures("pages_without_images")
def test_the_report_leads_with_the_ranking_and_writes_the_files_for_a_paper(command):
    Path("idle.py").write_text("def learn(task, seed): return lambda state: 36")
    arguments = (
        "--tasks",
        "segments,coats",
        "--seasons",
        "2,4",
        "--seeds",
        4,
        "--episodes",
        50,
        "--workers",
        1,
    )
    done = command("suite", "--learners", "idle.py:learn,model-based", *arguments, "--out", "out")
    files = {path.name: path.read_bytes() for path in Path("out").iterdir()}
    assert all(files[f"{stem}.pdf"].startswith(b"%PDF") for stem in ("learners", "cumulative", "tasks"))
    page = files["report.html"].decode()
    marks = (
        "<table>",
        'alt="The returned agent',
        'alt="Cumulative regret',
        "Paired comparisons",
        "Task by task",
    )
    assert sorted(marks, key=page.index) == list(marks)
    for text in (done.out, files["ranking.md"].decode(), files["ranking.tex"].decode()):
        assert text.index("model-based") < text.index("idle")
        assert "idle.py" not in text and "validation" in text
    found = json.loads(files["suite.json"])
    idle, fitted = (learner["tasks"]["coats-v0"]["4"] for learner in found["learners"].values())
    assert idle["seasons_used"] == [0] * 4 and np.shape(fitted["regret_by_season"]) == (4, 4)
    assert idle["cumulative_regret"] == pytest.approx(4 * np.array(idle["regret"]))
    means = [learner["relative_regret"]["2"] for learner in found["learners"].values()]
    assert found["learning"]["comparisons"][0]["difference"] == pytest.approx(means[0] - means[1])
