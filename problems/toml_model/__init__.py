"""A stage- and sex-structured harvest model, stated in a TOML file. See docs/toml.md."""
