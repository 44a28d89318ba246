"""The marked renewal process, which forecasts the time and type of the next bout."""
