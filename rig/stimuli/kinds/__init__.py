"""The built-in stimuli, a file each. Their classes can be imported from here, as from `rig.stimuli`."""

from functools import reduce
from operator import or_

from rig.stimuli import _CLASSES
from rig.stimuli import __getattr__ as __getattr__

Stimulus = reduce(or_, map(__getattr__, _CLASSES))  # until the console uses Renderer.draw_recorded
