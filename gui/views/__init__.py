"""The panels that the Run and Review pages share. Each draws a `Moment`."""
