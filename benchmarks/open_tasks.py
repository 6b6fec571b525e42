"""The open tasks: how much room they leave, and what their solver and vector environment cost.

The learners here share nothing with the built-in ones. Each stands for a way to solve a task cheaply.
"""

from functools import partial

import numpy as np
from joblib import Parallel, delayed
from scipy import optimize, special, stats
from timing import report, seconds

from agents import BellmanAgent, RandomAgent
from agents.learners.log import joined
from agents.solvers.one_product.batched import BatchSolution
from evaluation import evaluate_learner
from pricing_env import Family, MarkdownPricingVectorEnv
from pricing_env.families import segments
from pricing_env.problem import one_product_market
from pricing_env.tasks import OPEN_TASKS

SEGMENT_SEEDS, CATALOGUE_SEEDS = range(1000, 1400), range(1000, 1020)  # of validation draws
POISSON = {"kind": "poisson"}
LADDER = np.array(segments.LADDER, float)
PARTICLES, MOVES, MOVE_SIZES = 500, 30, (0.03, 0.1, 0.3)
ALIKE = 20  # products with the same features, which differ in the part that those do not explain
NUM_ENVS, STEPS, PROBLEMS = 4096, 130, 200


def rungs_of(prices):
    return np.abs(prices[..., None] - LADDER).argmin(axis=-1)


def log_likelihood(means, sales, stock):
    """Poisson, censored by sell-outs and summed over the last axis, but for a constant."""
    means, sold_out = np.maximum(means, 1e-12), (sales == stock) & (stock > 0)
    terms = (sales * np.log(means) - means) * (stock > 0)
    terms[..., sold_out] = np.log(stats.poisson.sf(sales[sold_out] - 1, means[..., sold_out]) + 1e-300)
    return terms.sum(axis=-1)


def in_log(tables, log):
    """The likelihood of a whole log, under each of (tables, periods, rungs)."""
    means = tables[:, np.arange(segments.HORIZON), rungs_of(log.prices)].reshape(len(tables), -1)
    return log_likelihood(means, log.sales.ravel(), log.stock[:, :-1].ravel())


def planned(task, table):
    return BellmanAgent(task.assuming({"kind": "table", "means": table.tolist()}, POISSON))


def one_elasticity(task, seed):
    """Fits a power curve and a smooth season after each season, and plays the best policy for that."""
    angles = np.pi * (np.arange(task.horizon)[:, None] + 0.5) / task.horizon * np.arange(1, 5)

    def table(x):
        return np.exp(x[0] - x[1] * np.log(LADDER / 60) + (np.cos(angles) @ x[2:])[:, None])

    def cost(x):
        return np.sum(((x - centre) / spread) ** 2) / 2 - in_log(table(x)[None], joined(logs))[0]

    centre, spread = np.array([1.5, 2.5, 0, 0, 0, 0]), np.array([1.5, 2, 0.6, 0.3, 0.2, 0.15])
    logs, x, agent = [], centre, RandomAgent(planned(task, table(centre)).problem, seed=seed)
    while task.seasons_left:
        logs.append(task.play(agent, 1))
        x = optimize.minimize(cost, x, method="L-BFGS-B", bounds=[(-12, 12)] * len(x)).x
        agent = planned(task, table(x))
    return agent


def greedy_with_the_recipe(task, seed):
    """Plays the best policy for the posterior mean under the true prior, by sequential Monte Carlo."""
    generator, logs = np.random.default_rng(seed), []
    numbers = generator.standard_normal((20 * PARTICLES, segments.SIZE))
    tables = segments.mean_demand(numbers)
    while task.seasons_left:
        logs.append(task.play(planned(task, tables.mean(axis=0)), 1))
        log, newest = joined(logs), in_log(tables, logs[-1])
        weights = np.exp(newest - newest.max())
        chosen = generator.choice(len(numbers), PARTICLES, p=weights / weights.sum())
        numbers, tables = numbers[chosen], tables[chosen]
        fit = in_log(tables, log)
        for _ in range(MOVES):  # Crank and Nicolson's proposals, which leave the normal prior as it is
            size = generator.choice(MOVE_SIZES, (PARTICLES, 1))
            moved = np.sqrt(1 - size**2) * numbers + size * generator.standard_normal(numbers.shape)
            moved_tables = segments.mean_demand(moved)
            moved_fit = in_log(moved_tables, log)
            taken = np.log(generator.random(PARTICLES)) < moved_fit - fit
            numbers[taken], tables[taken], fit[taken] = moved[taken], moved_tables[taken], moved_fit[taken]
    return planned(task, tables.mean(axis=0))


def network(task, seed, use_features=True):
    """Plays random prices, fits a small network from features to mean demand, and plans for each product."""
    import torch

    torch.set_num_threads(1)
    problem = planned(task, np.ones((task.horizon, len(LADDER)))).problem
    log = task.play(RandomAgent(problem, seed=seed), task.seasons)
    layers = torch.nn.Sequential(
        torch.nn.Linear(task.feature_count, 64), torch.nn.Tanh(), torch.nn.Linear(64, 3 * len(LADDER))
    )
    waves = torch.cos(torch.pi * (torch.arange(task.horizon) + 0.5) / task.horizon * torch.arange(3)[:, None])

    def log_means(features):
        inputs = use_features * 4 * (torch.tensor(features, dtype=torch.float32) - 0.5)
        return waves.T @ layers(inputs).reshape(len(features), 3, -1)

    rungs, sales = torch.tensor(rungs_of(log.prices))[..., None], torch.tensor(log.sales)
    on_sale, sold_out = torch.tensor(log.stock[:, :-1] > 0), torch.tensor(log.stock[:, 1:] <= 0)
    optimiser = torch.optim.AdamW(layers.parameters(), 0.01, weight_decay=0.5)
    for _ in range(600):
        logs = log_means(log.features).gather(2, rungs)[..., 0].double()
        at_least = torch.special.gammainc(sales.clamp(min=1), logs.exp()).clamp(min=1e-30).log()
        optimiser.zero_grad()
        (-torch.where(sold_out, at_least, sales * logs - logs.exp())[on_sale].mean()).backward()
        optimiser.step()
    plans = []

    def price(state):
        if state.period == 0:
            means = log_means(state.features).exp().detach().double().numpy()
            plans[:] = [BatchSolution(one_product_market(problem), means)]
        return plans[0].price(state)

    return price


def told_the_map(task, seed, use_features=True):
    """A ceiling, and no learner: it reads the hidden map off the simulator, and learns within each season.

    For each product it takes others with the same features, or else with any. It weighs their Q-values by how
    well each explains the season's sales so far.
    """
    draw, plans = task._budget.catalogue, []

    def plan(features):
        others = draw.recipe.products(np.random.default_rng(seed), ALIKE if use_features else PARTICLES)
        if use_features:
            others = np.tile(others, (len(features), 1))
            others[:, : task.feature_count] = np.repeat(special.ndtri(features), ALIKE, axis=0)
        tables = draw.demands(others).parameters
        candidates = np.arange(len(tables)).reshape(len(features) if use_features else 1, -1).T
        return tables, BatchSolution(one_product_market(draw.recipe.published), tables)._q[:, 0], candidates

    def price(state):
        if state.period == 0:
            plans[:] = plan(state.features)
        tables, q, candidates = plans
        means = tables[candidates[..., None], np.arange(state.period), rungs_of(state.prices)] + 1e-12
        fit = (state.sales * np.log(means) - means).sum(axis=-1)  # after a sell-out no price matters
        values = q[state.period][:, candidates, state.stock.astype(int)] * np.exp(fit - fit.max(axis=0))
        return np.sort(LADDER)[values.sum(axis=1).argmax(axis=0)]

    return price


def loss(family, learner, seasons, seeds):
    """The mean share of the optimum that the returned agent loses, and words for it."""
    run = delayed(lambda seed: evaluate_learner(family, learner, seasons, seed, episodes=300).relative_regret)
    losses = np.array(Parallel(-1)(map(run, seeds)))
    return losses.mean(), f"{losses.mean():.1%} (standard error {stats.sem(losses):.1%}, {len(seeds)} draws)"


def room():
    for learner, least in ((one_elasticity, 0.04), (greedy_with_the_recipe, 0.015)):
        lost, words = loss(Family.load("segments"), learner, 10, SEGMENT_SEEDS)
        report(f"segments, ten seasons, {learner.__name__}", words, lost >= least)
    for learner in (network, told_the_map):
        (used, words), (ignored, other_words) = (
            loss(Family.load("catalogue"), partial(learner, use_features=use), 1000, CATALOGUE_SEEDS)
            for use in (True, False)
        )
        report(f"catalogue, a thousand seasons, {learner.__name__}", words)
        report("  without the features", f"{other_words}, {ignored / used:.1f} x", ignored >= 2 * used)


def solver(family):
    problems = [family.sample(seed) for seed in range(PROBLEMS)]

    def batch():
        means = np.array([problem.demand.means for problem in problems])
        return BatchSolution(one_product_market(problems[0]), means).optima()

    def loop():
        return [BellmanAgent(problem).value(0, problem.stock) for problem in problems]

    together, singly = seconds(batch, loop, rounds=3)
    words = f"{PROBLEMS / together:,.0f} draws/s, {singly / together:.0f} x a loop over BellmanAgent"
    error = np.abs(batch() / loop() - 1).max()
    report(f"{family.name}, solver", f"{words}, within {error:.0e}", singly >= 10 * together)


def stepping(family):
    def job(envs, steps=STEPS):
        actions = [envs.action_space.sample() for _ in range(steps)]
        envs.reset(seed=0)
        return lambda: [envs.step(action) for action in actions]

    jobs = (job(MarkdownPricingVectorEnv(NUM_ENVS, source)) for source in (family, family.sample(0)))
    own, one = seconds(*jobs, rounds=5)
    report(f"{family.name}, a new draw each season", f"{own / one:.1f} x a step on one draw", own <= 3 * one)


if __name__ == "__main__":
    for name in OPEN_TASKS:
        solver(Family.load(name))
        stepping(Family.load(name))
    room()
