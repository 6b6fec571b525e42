"""From a fitted model and a stock list to prices, in four steps with a plain value between each and the next.

    listing    stock list + rules   -> Listing   The rows that share a price, and those that cannot have one.
    demand     listing + model      -> Demands   Each row's lots of stock, with the demand that they meet.
    plan       listing + demands    -> Plans     Each group's problem, under any budget and substitution.
    outcomes   plans                -> Advice    Each row's price, expected profit and ranges.

`price_list` takes the steps in order. The shop's rules are in `evaluation.retail.rules`.
"""
