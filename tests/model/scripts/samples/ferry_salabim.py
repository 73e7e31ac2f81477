"""salabim seeds the global generators whenever an environment is made."""

import salabim as sim

sim.yieldless(False)
RAMPS = 1


class Truck(sim.Component):
    def process(self):
        yield self.request(ramps)
        yield self.hold(sim.Uniform(4, 10).sample())


env = sim.Environment(trace=False)
ramps = sim.Resource(capacity=RAMPS)
sim.ComponentGenerator(Truck, iat=sim.Exponential(5), number=25)
env.run()
cost = 5 * RAMPS + ramps.requesters().length_of_stay.mean()
