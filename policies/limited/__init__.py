"""The best policy within limits on risk: exactly on a grid, or by a price on each event."""
