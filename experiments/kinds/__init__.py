"""The kinds of experiment that a study can hold."""

from experiments.kinds.base import Part
from experiments.kinds.choices import Choices, Misses
from experiments.kinds.gains import Gains
from experiments.kinds.population import Learning, Shares
from experiments.kinds.properties import Properties

KINDS: dict[str, type[Part]] = {
    kind.__name__.lower(): kind for kind in (Gains, Choices, Misses, Shares, Learning, Properties)
}
