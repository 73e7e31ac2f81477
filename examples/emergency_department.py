"""What is the cheapest staffing of an emergency department that sees 95% of patients within two hours?

Patients arrive faster by day than by night. A nurse assesses them, and doctors take the most urgent first. A
replication is three days, after a day of warm-up. Today there are three nurses and four doctors.
"""

import math

import simpy

import simpy_select as ss

DAY = 24 * 60  # minutes
MEAN_RATE, SWING = 8 / 60, 0.6  # arrivals a minute, and how far the rate swings over a day
URGENCY = {1: 0.1, 2: 0.3, 3: 0.6}  # the share of each priority
TREATMENT = {1: 50, 2: 30, 3: 18}
ASSESSMENT = 8


def daily_cost(nurses, doctors):
    return 24 * (45 * nurses + 130 * doctors)


@ss.model(until=4 * DAY, warm_up=DAY, output=ss.Known(daily_cost))
def department(env, streams, monitor, nurses, doctors):
    triage = monitor.watch("triage", simpy.Resource(env, nurses))
    doctor = monitor.watch("doctor", simpy.PriorityResource(env, doctors))

    def patient(priority, assessment, treatment):
        arrived = env.now
        with triage.request() as turn:
            yield turn
            yield env.timeout(assessment)
        with doctor.request(priority) as turn:
            yield turn
            monitor.record("door_to_doctor", env.now - arrived)
            yield env.timeout(treatment)

    arrivals, needs = streams["arrivals"], streams["needs"]
    while True:
        # Arrivals at the peak rate are thinned to that of the hour, which is lowest at 3 in the morning.
        yield env.timeout(arrivals.exponential(1 / (MEAN_RATE * (1 + SWING))))
        if arrivals.random() * (1 + SWING) < 1 - SWING * math.cos(2 * math.pi * (env.now / DAY - 1 / 8)):
            luck = needs.random()
            priority = 1 + (luck > URGENCY[1]) + (luck > URGENCY[1] + URGENCY[2])
            treatment = TREATMENT[priority] * needs.lognormal(-0.18, 0.6)
            env.process(patient(priority, needs.gamma(4, ASSESSMENT / 4), treatment))


TODAY = department.alternative(nurses=3, doctors=4)
study = ss.Selector(
    department.grid(nurses=[1, 2, 3, 4], doctors=range(4, 8), where=lambda nurses, doctors: nurses < doctors),
    minimize=True,
    constraints=[ss.Constraint("door_to_doctor.p95", at_most=120)],
    baseline=TODAY.name,
    labels={
        "daily_cost": "Staff cost ($ a day)",
        "door_to_doctor": "Door to doctor (min)",
        "triage.wait": "Wait for triage (min)",
        "triage.queue": "Patients in line for triage",
        "triage.utilization": "Nurses busy (share of time)",
        "triage.served": "Patients triaged",
        "triage.waiting": "In line for triage at the end",
        "doctor.wait": "Wait for a doctor (min)",
        "doctor.queue": "Patients in line for a doctor",
        "doctor.utilization": "Doctors busy (share of time)",
        **{f"doctor.priority_{rank}.wait": f"Wait at priority {rank} (min)" for rank in (1, 2, 3)},
    },
)

if __name__ == "__main__":
    print(study.run())
