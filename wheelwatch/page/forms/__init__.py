"""The forms that change wheelwatch.toml, a file for each kind of setting."""
