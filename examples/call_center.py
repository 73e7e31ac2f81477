"""How many agents should a call center staff?

Calls arrive at random and hang up if they wait too long (the Erlang-A model). Each answered call earns money, each
lost one costs goodwill, and agents are paid by the hour. There are eight today. A second study asks for the most
profitable staffing that also answers 80% of calls within 20 seconds.
"""

from datetime import timedelta

import simpy

import simpy_select as ss

SHIFT = 8 * 60  # minutes, like every time below
BETWEEN_CALLS, HANDLING, PATIENCE = 0.6, 5.0, 3.0
PROMPT = 20 / 60
WAGE_PER_HOUR, EARNED_PER_CALL, GOODWILL_PER_LOST_CALL = 22.0, 4.0, 2.0


@ss.model(until=SHIFT, time_unit="minute", output="ledger", cost=0.002, eta=timedelta(seconds=2))
def call_center(env, streams, ledger, monitor, agents):
    staff = monitor.watch("staff", simpy.Resource(env, agents))

    def call(handling, patience):
        arrived = env.now
        with staff.request() as turn:
            yield turn | env.timeout(patience)
            monitor.record("service_level", turn.triggered and env.now - arrived <= PROMPT)
            if not turn.triggered:
                ledger.pay(GOODWILL_PER_LOST_CALL)
                return
            ledger.earn(EARNED_PER_CALL)
            yield env.timeout(handling)

    ledger.pay(agents * SHIFT / 60 * WAGE_PER_HOUR)
    while True:
        yield env.timeout(streams["arrivals"].exponential(BETWEEN_CALLS))
        # Drawn on arrival, so that a caller is the same person under every staffing.
        env.process(call(streams["handling"].exponential(HANDLING), streams["patience"].exponential(PATIENCE)))


staffings = call_center.grid(agents=range(6, 14))
shared = {"discount_rate": 0.10, "baseline": "call_center(agents=8)"}
study = ss.Selector(staffings, **shared)
with_service_level = ss.Selector(staffings, constraints=[ss.Constraint("service_level", at_least=0.8)], **shared)

if __name__ == "__main__":
    print(study.run())
    print("\nIf 80% of calls must be answered within 20 seconds:\n")
    print(with_service_level.run())
