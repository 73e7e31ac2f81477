"""From a week's call log to a staffing, and whether to log another week before deciding.

The log is made up here, and written as a phone system might write it. Use your own file in its place.
"""

import datetime
import tempfile
from pathlib import Path

import numpy as np
import simpy

import simpy_select as ss

CLOSING = 13 * 60  # minutes
WAGE, LOST_CALL = 100, 10


def write_log(path):
    rng, lines = np.random.default_rng(3), ["date;time;minutes"]
    for day in range(17, 22):
        for hour, rate in enumerate([15, 30, 40, 30, 20], 8):
            for minute in np.sort(rng.integers(60, size=rng.poisson(rate))):
                stamp = datetime.datetime(2025, 3, day, hour, minute)
                lines.append(f"{stamp:%d.%m.%Y;%H:%M};{rng.lognormal(2, 0.7):.0f}")
    path.write_text("\n".join(lines))


@ss.model(until=CLOSING, npv=ss.NPV(scale=250))
def center(env, rng, ledger, agents, calls, talk):
    """A caller who finds every agent busy is lost. A staffing is kept for 250 days."""
    team = simpy.Resource(env, agents)
    ledger.pay(WAGE * agents)

    def call(minutes):
        with team.request():
            yield env.timeout(minutes)

    for time in calls.times(rng, CLOSING):
        yield env.timeout(time - env.now)
        minutes = talk.sample(rng)
        if team.count < agents:
            env.process(call(minutes))
        else:
            ledger.pay(LOST_CALL)


def study():
    with tempfile.TemporaryDirectory() as folder:
        write_log(log := Path(folder, "calls.csv"))
        inputs = {"calls": ss.fit_arrivals(log), "talk": ss.fit(log, column="minutes")}
    print(*inputs.values(), sep="\n\n", end="\n\n")
    return ss.Selector(center.grid(agents=range(4, 11)), inputs=inputs, seed=1)


if __name__ == "__main__":
    result = study().run()
    print(result)
    worth = {name: result.sensitivity.value_of_data(name, 675) for name in ("calls", "talk")}
    print(
        "\nAnother week's log is worth about {calls:,.0f} for its arrivals, and {talk:,.0f} for its talk times.".format(
            **worth
        )
    )
