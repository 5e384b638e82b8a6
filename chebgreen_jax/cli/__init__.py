"""The `chebgreen` command."""


def main() -> None:
    from .runner import run  # the library uses this package's progress bar, and no more

    run()
