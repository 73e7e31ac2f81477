"""In the style of health-care teaching books: a class g, derived constants, and a DataFrame of patients."""

import random

import pandas as pd
import simpy


class g:
    nurses = 1
    hours = 4
    minutes = hours * 60
    wages = 60 * hours * nurses


class Model:
    def __init__(self):
        self.env = simpy.Environment()
        self.nurse = simpy.Resource(self.env, g.nurses)
        self.rows = []

    def patient(self):
        came = self.env.now
        with self.nurse.request() as turn:
            yield turn
            self.rows.append({"wait": self.env.now - came})
            yield self.env.timeout(random.expovariate(1 / 8))

    def arrivals(self):
        while self.env.now < g.minutes:
            self.env.process(self.patient())
            yield self.env.timeout(random.expovariate(1 / 6))


model = Model()
model.env.process(model.arrivals())
model.env.run()
patients = pd.DataFrame(model.rows)
cost = g.wages + patients["wait"].sum()
