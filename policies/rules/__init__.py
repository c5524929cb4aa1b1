"""Rules simple enough for a management plan: what they do, and how they are written."""
