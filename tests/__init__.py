"""A package, so that no other on the path takes its name: sleap-io installs its own tests as `tests`."""
