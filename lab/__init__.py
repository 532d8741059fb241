"""What happens in a market. The names listed here are the public API; submodules are internal."""

from lab.errors import InputError, RuleError
from lab.events import Deviation
from lab.files import ReadOptions, read_market, read_witness, write_market, write_witness
from lab.generators import generate
from lab.market import Market
from lab.mechanisms import Mechanism
from lab.mechanisms.online import ASM
from lab.preferences import UNACCEPTABLE, Preference
from lab.simulation import lottery, simulate
from lab.strategy import Strategy, View
from lab.witness import Witness

__all__ = [
    "ASM",
    "UNACCEPTABLE",
    "Deviation",
    "InputError",
    "Market",
    "Mechanism",
    "Preference",
    "ReadOptions",
    "RuleError",
    "Strategy",
    "View",
    "Witness",
    "generate",
    "lottery",
    "read_market",
    "read_witness",
    "simulate",
    "write_market",
    "write_witness",
]
