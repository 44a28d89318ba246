"""The built-in stimuli, a file each. Their classes can be imported from here, as from `rig.stimuli`."""

from rig.stimuli import __getattr__ as __getattr__
