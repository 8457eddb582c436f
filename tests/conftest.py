import pytest


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the long checks too")
    parser.addoption("--cmdstan", action="store_true", help="run only the tests on a real CmdStan")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--cmdstan"):  # none is skipped, so a missing CmdStan fails them
        items[:] = [item for item in items if item.get_closest_marker("cmdstan")]
        return
    for item in items:
        if item.get_closest_marker("cmdstan"):
            item.add_marker(pytest.mark.skip(reason="needs CmdStan: pass --cmdstan"))
        elif item.get_closest_marker("slow") and not config.getoption("--slow"):
            item.add_marker(pytest.mark.skip(reason="slow: pass --slow"))


@pytest.fixture(scope="session")
def growth():
    """Twelve subjects, each with a line of their own, at two sites."""
    from support import growth_data

    return growth_data()


@pytest.fixture(scope="session")
def growth_fit(growth):
    from support import fit

    return fit("y ~ t + site + (1 + t | subject)", growth, priors="scaled")
