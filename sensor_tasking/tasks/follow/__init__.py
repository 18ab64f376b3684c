"""Following whoever has raised an alarm, while the watch goes on."""
