"""The flags that commands share, alone and in groups."""
