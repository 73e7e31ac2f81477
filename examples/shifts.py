"""What is the cheapest staffing of a call center's six shifts that answers 80% of a day's calls within 20 seconds?

Each shift of four hours may have 1 to 16 agents, which makes 17 million rosters. The search simulates a few hundred.
"""

import heapq

import numpy as np

import simpy_select as ss

SHIFT, HANDLING, PROMPT = 240, 4.0, 20 / 60  # minutes
CALLS_PER_MINUTE = np.array([0.2, 0.5, 1.6, 1.9, 1.2, 0.6])
WAGES = {"night": 130, "dawn": 110, "morning": 88, "afternoon": 88, "evening": 96, "late": 110}


def payroll(**agents):
    return sum(wage * agents[shift] for shift, wage in WAGES.items())


@ss.model(output=ss.Known(payroll))
def day(streams, night, dawn, morning, afternoon, evening, late):
    """First come, first served needs no event list. An agent whose shift ends finishes the call in hand."""
    counts = streams["calls"].poisson(SHIFT * CALLS_PER_MINUTE)
    arrivals = np.sort(SHIFT * (np.repeat(np.arange(6), counts) + streams["calls"].random(counts.sum()))).tolist()
    roster, shift, prompt = [night, dawn, morning, afternoon, evening, late], 0, 0
    free = [0.0] * night
    for arrival, handling in zip(arrivals, streams["talk"].exponential(HANDLING, len(arrivals)).tolist(), strict=True):
        while (answered := max(arrival, free[0])) >= SHIFT * (shift + 1) and shift < 5:
            shift += 1
            free = [float(SHIFT * shift)] * roster[shift]
        heapq.heapreplace(free, answered + handling)
        prompt += answered - arrival <= PROMPT
    return {"service_level": prompt / len(arrivals)}


rosters = day.space(**dict.fromkeys(WAGES, range(1, 17)))
study = ss.Selector(rosters, minimize=True, constraints=[ss.Constraint("service_level", at_least=0.8)], cost=0.01)

if __name__ == "__main__":
    print(study.run())
