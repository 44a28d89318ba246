"""Getting a rig ready: the doctor, calibration, and what the console's Set up page drives."""
