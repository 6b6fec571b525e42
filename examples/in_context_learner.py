"""Meta-learning on `segments`: a network that reads a few seasons' sales and says what the demand is.

    python examples/in_context_learner.py   # trains for under five minutes, and writes in_context.pt
    markdown-pricing suite --learners thompson,examples/in_context_learner.py:learn --tasks segments

All its gradient steps are on training draws. As a learner it only reads its own seasons, in context, and
plans on the answer.
"""

import sys
from pathlib import Path

import numpy as np
import torch
from torch import nn

from agents import BellmanAgent
from pricing_env import Family, InputError, MarkdownPricingVectorEnv, UnsupportedError

WEIGHTS = Path("in_context.pt")  # in the folder where the commands are run
PERIODS, RUNGS = 12, 10
CONTEXTS = (1, 2, 4, 7, 10, 16, 30, 100)  # the numbers of seasons that it is trained to read
DRAWS_A_ROUND, BATCH, WIDTH = 4096, 256, 384
OPTIMISM = 0.7  # while it learns, it plans on demand this many standard deviations above its estimate


class Reader(nn.Module):
    """Turns tallies of sales into a normal belief about the root of mean demand, by period and price."""

    def __init__(self):
        super().__init__()
        self.first = nn.Linear(3 * (PERIODS + 1) * RUNGS, WIDTH)
        self.last = nn.Linear(WIDTH, 2 * PERIODS * RUNGS)
        self.blocks = nn.ModuleList(
            nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, WIDTH), nn.GELU(), nn.Linear(WIDTH, WIDTH))
            for _ in range(3)
        )

    def forward(self, tallies):
        tallies = torch.cat([tallies, tallies.sum(2, keepdim=True)], 2)  # with a row for the whole season
        tries, sales, sell_outs = tallies.unbind(1)
        inputs = tries.log1p(), (sales / tries.clamp(min=1)).sqrt(), sell_outs / tries.clamp(min=1)
        hidden = self.first(torch.stack(inputs, 1).flatten(1))
        for block in self.blocks:
            hidden = hidden + block(hidden)
        mean, log_std = self.last(hidden).reshape(-1, 2, PERIODS, RUNGS).unbind(1)
        return mean, log_std.clamp(-4, 1).exp()


def add_to(tallies, draw, period, rung, sales, stock):
    """Tally how often each price was tried in each draw and period, the units sold, and the sell-outs."""
    for kind, amount in enumerate((stock > 0, sales, (stock > 0) & (sales == stock))):
        np.add.at(tallies, (draw, kind, period, rung), amount)


def training_round(seed):
    """Tallies and true demands, from sellers who wander about the price that would just clear their stock."""
    envs = MarkdownPricingVectorEnv(DRAWS_A_ROUND, Family.load("segments"), seasons_per_draw=CONTEXTS[-1])
    generator, draws = np.random.default_rng([seed, 1]), np.arange(DRAWS_A_ROUND)
    tallies, contexts = np.zeros((DRAWS_A_ROUND, 3, PERIODS, RUNGS), np.float32), []
    usual, bias = generator.uniform(0, RUNGS, DRAWS_A_ROUND), generator.uniform(-3, 1, DRAWS_A_ROUND)
    boldness = generator.uniform(0.3, 2.5, DRAWS_A_ROUND)
    for season in range(1, CONTEXTS[-1] + 1):
        stock = envs.reset(seed=seed if season == 1 else None)[1]["stock"]
        opening, offset = stock, bias + boldness * generator.normal(size=DRAWS_A_ROUND)
        for period in range(PERIODS):
            lag = stock / opening - (1 - period / PERIODS)
            rung = (
                np.rint(usual + offset + 5 * lag + generator.normal(0, boldness / 2))
                .clip(0, RUNGS - 1)
                .astype(int)
            )
            info = envs.step(rung)[-1]
            add_to(tallies, draws, period, rung, info["sales"], stock)
            stock, usual = info["stock"], (usual + 0.3 * lag / season**0.5).clip(0, RUNGS - 1)
        if season in CONTEXTS:
            contexts.append(tallies.copy())
    means = np.array([problem.demand.means for problem in envs.problems], np.float32)
    return np.concatenate(contexts), np.tile(np.sqrt(means), (len(CONTEXTS), 1, 1))


def train(rounds):
    """Each round has new draws, and makes three passes over them."""
    torch.manual_seed(0)
    reader, steps = Reader(), 3 * DRAWS_A_ROUND * len(CONTEXTS) // BATCH
    optimiser = torch.optim.AdamW(reader.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 1.5e-3, total_steps=rounds * steps, pct_start=0.1
    )
    for seed in range(rounds):
        tallies, truth = map(torch.from_numpy, training_round(seed))
        for rows in torch.randint(len(truth), (steps, BATCH)):
            mean, std = reader(tallies[rows])
            loss = (std.detach() * (((truth[rows] - mean) / std) ** 2 / 2 + std.log())).mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
        print(
            f"round {seed + 1} of {rounds}: error {(truth[rows] - mean).square().mean().sqrt():.3f}",
            flush=True,
        )
    torch.save(reader.state_dict(), WEIGHTS)


def learn(task, seed):
    if task.family.name != "segments-v0":
        raise UnsupportedError("it was trained on segments only.")
    if not WEIGHTS.exists():
        raise InputError(f"There is no {WEIGHTS} here. Run this example as a script first, to train it.")
    reader, tallies = Reader(), np.zeros((1, 3, PERIODS, RUNGS), np.float32)
    reader.load_state_dict(torch.load(WEIGHTS))
    rungs = {price: rung for rung, price in enumerate(task.prices.ladder)}

    def read(log):
        tried = np.vectorize(rungs.get)(log.prices)
        add_to(tallies, 0, np.arange(PERIODS), tried, log.sales, log.stock[:, :-1])

    def plan(optimism):
        seasons = tallies[0, 0, 0].sum()  # more than it was trained on are scaled down to that many
        with torch.no_grad():
            mean, std = reader(torch.from_numpy(tallies * min(CONTEXTS[-1] / max(seasons, 1), 1)))
        means = (mean + optimism * std)[0].clamp(min=0) ** 2
        return BellmanAgent(task.assuming({"kind": "table", "means": means.tolist()}, {"kind": "poisson"}))

    if task.log is not None:
        read(task.log)
    while task.seasons_left:
        count = max((task.seasons - task.seasons_left) // 10, 1)
        read(task.play(plan(OPTIMISM), min(count, task.seasons_left)))
    return plan(0)


learn.uses_recipe = True  # its weights come from training draws

if __name__ == "__main__":
    train(rounds=int(sys.argv[1]) if len(sys.argv) > 1 else 20)
