"""The installed version."""


def package_version() -> str:
    import importlib.metadata

    try:
        return importlib.metadata.version("chebgreen-jax")
    except importlib.metadata.PackageNotFoundError:
        return "unknown"
