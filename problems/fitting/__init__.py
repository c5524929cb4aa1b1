"""From a problem and a history to its settings. Only `calls` is light to import."""
