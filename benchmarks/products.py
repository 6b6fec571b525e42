"""CEC on 1,000 seasons, as the number of competing products grows."""

import math

from timing import report, seconds

from agents import CECAgent
from evaluation import evaluate
from pricing_env import Problem


def widened(count: int) -> Problem:
    """The twenty-product task, with each product's own demand about the same."""
    keys = Problem.load("twenty-products").to_dict()
    pool = keys["products"][::2] if count == 10 else keys["products"] * (count // 20)
    products = [
        p | {"name": f"item{i}", "appeal": p["appeal"] - math.log(count / 20)} for i, p in enumerate(pool)
    ]
    return Problem(**keys | {"products": products, "demand": keys["demand"] | {"market": 40 * count}})


if __name__ == "__main__":
    problems = [widened(count) for count in (10, 20, 40, 100)]
    times = seconds(*(lambda p=p: evaluate(p, {"cec": CECAgent(p)}, 1000) for p in problems), rounds=3)
    for problem, taken in zip(problems, times):
        count = len(problem.products)
        report(
            f"{count} products",
            f"{taken:.2f} s, {taken / times[0]:.1f} x",
            taken < 10 if count == 20 else None,
        )
