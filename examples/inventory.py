"""Which (s, S) inventory policy costs least? Koenig and Law's benchmark.

At the start of each period, stock below s is brought up to S at once. Demand is Poisson, and backlogged.
"""

import simpy_select as ss

PERIODS, MEAN_DEMAND = 30, 25
ORDER_COST, UNIT_COST, HOLDING_COST, SHORTAGE_COST = 32, 3, 1, 5


@ss.model
def inventory(env, rng, s, S):
    """The mean cost per period."""
    stock, cost = S, 0
    for demand in rng.poisson(MEAN_DEMAND, PERIODS).tolist():
        if stock < s:
            cost += ORDER_COST + UNIT_COST * (S - stock)
            stock = S
        yield env.timeout(1)
        stock -= demand
        cost += HOLDING_COST * stock if stock > 0 else SHORTAGE_COST * -stock
    return cost / PERIODS


policies = [inventory.alternative(s=s, S=S) for s, S in [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]]
study = ss.Selector(policies, minimize=True)

if __name__ == "__main__":
    print(study.run())
