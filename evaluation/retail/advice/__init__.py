"""From a fitted model and a stock list to prices, in four steps with a plain value between each and the next.

listing    stock list + rules    -> Listing    The rows that share a price, and the rows that cannot have one.
demand     listing + model       -> Demands    Each row's lots of stock, with the demand that they meet.
plan       listing + demands     -> Plans      Each group's problem, with what a budget and substitution
decide. outcomes   plans                 -> Advice     Each row's price, expected profit and ranges.

`price_list` takes the steps in order. The shop's rules are in `evaluation.retail.rules`.
"""
