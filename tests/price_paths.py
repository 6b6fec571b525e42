"""Brute force for customers who remember: the state is the whole path of prices."""

import itertools
import math
from functools import cache

import brute_force


def memory_after(problem, path):
    """The reference price, and the customers waiting for each rung."""
    ladder, demand = problem.prices.ladder or (), problem.demand
    reference, waiting = max(ladder or [problem.prices.max]), dict.fromkeys(ladder, 0.0)
    for t, price in enumerate(path):
        if demand.reference:
            reference = demand.reference.memory * reference + (1 - demand.reference.memory) * price
        if demand.patience:
            willing = {rung: arriving(problem, t, rung) + waiting[rung] for rung in ladder}
            waiting = {rung: demand.patience * max(willing[rung] - willing[price], 0) for rung in ladder}
    return reference, waiting


def arriving(problem, t, price):
    return float(brute_force.means(problem, t, [price], [math.inf])[0])


def mean(problem, path, price, stock):
    demand, (reference, waiting) = problem.demand, memory_after(problem, path)
    found = arriving(problem, len(path), price) + waiting.get(price, 0)
    if demand.reference:
        gap = math.log(reference / price)
        found *= math.exp(gap * (demand.reference.gain if gap > 0 else demand.reference.loss))
    if demand.low_stock:
        found *= min(1, stock / demand.low_stock.threshold) ** demand.low_stock.power
    return found


def is_legal(rules, path):
    runs = [len(list(run)) for _, run in itertools.groupby(path)]
    return (
        rules.opening in (None, path[0])
        and not (rules.markdown_only and list(path) != sorted(path, reverse=True))
        and (rules.max_changes is None or len(runs) - 1 <= rules.max_changes)
        and all(run >= rules.min_hold for run in runs[:-1])
    )


def plans(problem):
    every = itertools.product(problem.prices.ladder, repeat=problem.horizon)
    return [plan for plan in every if is_legal(problem.prices, plan)]


def reward(problem, path, price, stock, sold):
    carrying = problem.holding_cost + (len(path) == problem.horizon - 1) * problem.leftover_cost
    changing = problem.prices.change_cost * stock if path and price != path[-1] else 0
    return price * sold - carrying * (stock - sold) - changing


def q_function(problem, plan=None, mean=mean, theta=0.0):
    """Q(path, stock, price), under the best prices later or under a plan. `theta` is an aversion."""

    @cache
    def q(path, stock, price):
        if not is_legal(problem.prices, (*path, price)):
            return -math.inf
        chances = chances_of(problem, path, price, stock, mean)
        totals = [
            reward(problem, path, price, stock, sold) + value((*path, price), stock - sold)
            for sold in range(stock + 1)
        ]
        if theta:
            return -math.log(sum(c * math.exp(-theta * x) for c, x in zip(chances, totals))) / theta
        return sum(c * x for c, x in zip(chances, totals))

    def value(path, stock):
        if len(path) == problem.horizon:
            return 0.0
        return max(q(path, stock, price) for price in ([plan[len(path)]] if plan else problem.prices.ladder))

    return q


def plan_value(problem, plan):
    return q_function(problem, plan)((), int(problem.stock), plan[0])


def noise_free_value(problem, plan):
    stock, total = problem.stock, 0.0
    for t, price in enumerate(plan):
        sold = min(stock, mean(problem, plan[:t], price, stock))
        total, stock = total + reward(problem, plan[:t], price, stock, sold), stock - sold
    return total


def distributions(problem):
    """The distribution of profit under every deterministic policy of all past prices and sales."""

    @cache
    def onward(path, stock):
        if len(path) == problem.horizon:
            return {((0.0, 1.0),)}
        found = set()
        for price in problem.prices.ladder:
            if not is_legal(problem.prices, (*path, price)):
                continue
            branches = []
            for sold, chance in enumerate(chances_of(problem, path, price, stock)):
                now = reward(problem, path, price, stock, sold)
                sequels = onward((*path, price), stock - sold)
                branches.append([[(now + x, chance * p) for x, p in sequel] for sequel in sequels])
            found |= {merged(itertools.chain(*choice)) for choice in itertools.product(*branches)}
        return found

    return onward((), int(problem.stock))


def chances_of(problem, path, price, stock, mean=mean):
    dispersion = getattr(problem.noise, "dispersion", 0) / brute_force.spread(problem, price, stock) ** 2
    return brute_force.sales_chances(mean(problem, path, price, stock), stock, dispersion)


def merged(outcomes):
    total = {}
    for profit, chance in outcomes:
        total[round(profit, 11)] = total.get(round(profit, 11), 0) + chance
    return tuple(sorted(total.items()))


def distribution_under(problem, policy):
    """The distribution of profit under policy(prices, sales, profit so far)."""
    seasons = [((), (), 0.0, 1.0)]
    for _ in range(problem.horizon):
        longer = []
        for path, sales, profit, chance in seasons:
            stock, price = int(problem.stock) - sum(sales), policy(path, sales, profit)
            for sold, p in enumerate(chances_of(problem, path, price, stock)):
                earned = profit + reward(problem, path, price, stock, sold)
                longer.append(((*path, price), (*sales, sold), earned, chance * p))
        seasons = longer
    return merged((profit, chance) for _, _, profit, chance in seasons)


def cvar(distribution, level):
    left, total = level, 0.0
    for profit, chance in distribution:
        total, left = total + profit * min(chance, left), left - min(chance, left)
    return total / level
