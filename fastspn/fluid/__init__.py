"""Pipelines of unreliable servers whose contents are modelled as fluid."""

from fastspn.fluid.aggregation import aggregate
from fastspn.fluid.line import Server
from fastspn.fluid.pipeline import Pipeline
from fastspn.fluid.results import PipelineSimulation, PipelineSolution

__all__ = ["Pipeline", "PipelineSimulation", "PipelineSolution", "Server", "aggregate"]
