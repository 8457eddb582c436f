"""CmdStan beside the embedded engine, on every Stan program."""
