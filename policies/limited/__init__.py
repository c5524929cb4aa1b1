"""The best policy within limits on risk, as the grid measures them."""
