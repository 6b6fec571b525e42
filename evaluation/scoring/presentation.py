"""What is shown of a run, whether it has learners, agents or both."""

from evaluation.output.terminal import Table
from evaluation.scoring import leaderboard, ranking
from evaluation.scoring.curves import Curves
from evaluation.scoring.records import Suite


def everything(suite: Suite) -> list[str | Table]:
    """Return all that the terminal shows: the learners' results, and then the agents'."""
    if not suite.learning:
        return leaderboard.summary(suite)
    parts = ranking.everything(Curves(suite))
    if suite.agents:
        parts += ["", f"Listed apart: {leaderboard.GIVEN_THE_MODEL}.", "", *leaderboard.summary(suite)]
    return parts


def main_table(suite: Suite) -> tuple[Table, list[str]]:
    """Return the ranking that a paper would print, with its notes."""
    if not suite.learning:
        return leaderboard.overall(suite), leaderboard.notes(suite)
    curves = Curves(suite)
    return ranking.ranking(curves), ranking.key(curves) + ranking.gaps(curves) + ranking.remarks(curves)
