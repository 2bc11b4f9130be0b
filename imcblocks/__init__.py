"""A block-diagram simulator for Internal Model Control, with exact dead time.

The names listed here are the whole public interface.
"""

from imcblocks.blocks.base import Block
from imcblocks.blocks.disturbances import LoadDisturbance, Noise, OutputDisturbance
from imcblocks.blocks.imc import ClassicalC, ImcFilter, ImcQ, SmithPredictor
from imcblocks.blocks.linear import Delay, Gain, Integrator, InternalModel, Plant, StateSpace, Sum, Tf
from imcblocks.blocks.nonlinear import (
    Backlash,
    DeadZone,
    Function,
    Product,
    Quantiser,
    RateLimit,
    Relay,
    Saturation,
    Selector,
    Switch,
)
from imcblocks.blocks.pid import Pid
from imcblocks.blocks.sampled import DiscretePid, DiscreteTf, ZeroOrderHold
from imcblocks.blocks.sources import Constant, Pulse, Ramp, Sine, Step, Table
from imcblocks.diagram.description import Subsystem
from imcblocks.diagram.diagram import Diagram
from imcblocks.diagram.structures import classical_loop, imc_loop, smith_loop
from imcblocks.engine.result import Result
from imcblocks.errors import DiagramError, Error, Finding, ResultWarning, SimulationError
from imcblocks.formats.yaml_reader import load
from imcblocks.lti.expressions import tf
from imcblocks.lti.transfer import TransferFunction, exp, s, z
from imcblocks.model.network import Network
from imcblocks.model.signal import Signal

__version__ = "0.1.0"

__all__ = [
    "Backlash",
    "Block",
    "ClassicalC",
    "Constant",
    "DeadZone",
    "Delay",
    "Diagram",
    "DiagramError",
    "DiscretePid",
    "DiscreteTf",
    "Error",
    "Finding",
    "Function",
    "Gain",
    "ImcFilter",
    "ImcQ",
    "Integrator",
    "InternalModel",
    "LoadDisturbance",
    "Network",
    "Noise",
    "OutputDisturbance",
    "Pid",
    "Plant",
    "Product",
    "Pulse",
    "Quantiser",
    "Ramp",
    "RateLimit",
    "Relay",
    "Result",
    "ResultWarning",
    "Saturation",
    "Selector",
    "Signal",
    "SimulationError",
    "Sine",
    "SmithPredictor",
    "StateSpace",
    "Step",
    "Subsystem",
    "Sum",
    "Switch",
    "Table",
    "Tf",
    "TransferFunction",
    "ZeroOrderHold",
    "classical_loop",
    "exp",
    "imc_loop",
    "load",
    "s",
    "smith_loop",
    "tf",
    "z",
]
