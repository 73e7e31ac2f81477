"""What is the cheapest roster, hour by hour, that answers 80% of all calls within 20 seconds?

Each of the 24 hours may have 1 to 20 agents. The search simulates a thousand or so of those rosters.
"""

import heapq

import numpy as np

import simpy_select as ss

HANDLING, PROMPT = 4.0, 20 / 60  # minutes
CALLS = np.array([14, 9, 7, 7, 10, 18, 36, 66, 100, 120, 124, 114, 100, 108, 112, 104, 92, 78, 66, 56, 46, 38, 28, 20])
WAGES = np.array([32] * 6 + [22] * 12 + [26] * 6)


def payroll(agents):
    return float(WAGES @ agents)


@ss.model(output=ss.Known(payroll))
def day(streams, agents):
    """First come, first served needs no event list. An agent whose hour ends finishes the call in hand."""
    counts = streams["calls"].poisson(CALLS)
    arrivals = np.sort(60 * (np.repeat(np.arange(24), counts) + streams["calls"].random(counts.sum()))).tolist()
    free, hour, waits = [0.0] * agents[0], 0, []
    for arrival, handling in zip(arrivals, streams["talk"].exponential(HANDLING, len(arrivals)).tolist(), strict=True):
        while (answered := max(arrival, free[0])) >= 60 * (hour + 1) and hour < 23:
            hour += 1
            # Those who are free first go home, and newcomers start on the hour.
            free = sorted([*free, *[60.0 * hour] * (agents[hour] - len(free))])[-agents[hour] :]
        heapq.heapreplace(free, answered + handling)
        waits.append(answered - arrival)
    return {"wait": np.array(waits)}


service_level = ss.Share("wait", at_most=PROMPT)
study = ss.Selector(
    day.space(agents=ss.Each(range(1, 21), 24)),
    minimize=True,
    constraints=[ss.Constraint(service_level, at_least=0.8)],
    stopping=ss.stopping.Budget(4000),
    labels={service_level: "Share answered within 20 seconds", "payroll": "Payroll a day", "agents": "Agents by hour"},
)


def plot(agents):
    import matplotlib.pyplot as plt

    ax = plt.figure(layout="constrained").add_subplot()
    ax.stairs(agents, range(25), fill=True, alpha=0.4, label="agents")
    ax.stairs(CALLS * HANDLING / 60, range(25), color="black", label="work that arrives, in agents")
    ax.set(xlabel="Hour", xlim=(0, 24), xticks=range(0, 25, 3))
    ax.legend()
    return ax.figure


if __name__ == "__main__":
    print(result := study.run())
    plot(result.params["agents"]).savefig("roster.png")
