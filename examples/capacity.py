"""Should a workshop buy machines for a new product, and how many?

Orders that find the backlog full go elsewhere. One replication is a month of trading, which recurs for five years;
the machines are paid for now. Doing nothing is worth 0. A larger plant takes longer to simulate.
"""

from datetime import timedelta

import simpy

import simpy_select as ss

MONTH = 30  # days, like every time below
BETWEEN_ORDERS, MACHINING, LONGEST_BACKLOG = 0.25, 0.8, 3
MARGIN_PER_ORDER, MACHINE_PRICE, SITE_PRICE = 400, 180_000, 900_000


def workshop(env, streams, machines):
    shop, month = simpy.Resource(env, machines), {"margin": 0, "orders_lost": 0}

    def order(duration):
        with shop.request() as turn:
            yield turn
            month["margin"] += MARGIN_PER_ORDER
            yield env.timeout(duration)

    def orders():
        while True:
            yield env.timeout(streams["orders"].exponential(BETWEEN_ORDERS))
            duration = streams["machining"].exponential(MACHINING)
            if len(shop.queue) < LONGEST_BACKLOG:
                env.process(order(duration))
            else:
                month["orders_lost"] += 1

    env.process(orders())
    return month


plants = [
    ss.Alternative(
        workshop,
        params={"machines": machines},
        until=MONTH,
        output="margin",
        npv=ss.NPV(upfront=SITE_PRICE + MACHINE_PRICE * machines, periods_per_year=12, years=5),
        eta=timedelta(minutes=10 * machines),
    )
    for machines in range(2, 7)
]
study = ss.Selector(plants, standard=0, discount_rate=0.10, cost=5)

if __name__ == "__main__":
    print(study.run())
