"""What follows a steady state, and the properties of a net."""

import fastspn as spn

from .sizes import size


class AfterSolving:
    params = ("kanban", "fms")
    param_names = ("model",)
    number = 1

    def setup(self, model):
        small, large = (getattr(spn.gallery, model)(n) for n in (2, size(4, 2)))
        (self.measure,) = large.measures
        warm = spn.steady_state(small)
        warm.bounds(self.measure), warm.sensitivities(self.measure)
        self.steady = spn.steady_state(large)

    def time_throughputs(self, model):
        return self.steady.throughputs

    def time_bounds(self, model):
        self.steady.bounds(self.measure)

    def time_sensitivities(self, model):
        self.steady.sensitivities(self.measure)


class Check:
    def setup(self):
        spn.properties(spn.gallery.kanban(2))
        self.net = spn.gallery.kanban(size(4, 2))

    def time_properties(self):
        spn.properties(self.net)

    def peakmem_properties(self):
        spn.properties(self.net)
