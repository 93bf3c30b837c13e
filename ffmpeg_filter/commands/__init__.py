"""One module for each subcommand, each with a `run(arguments, reporter)`."""
