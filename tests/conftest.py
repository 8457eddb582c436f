import pytest


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the long checks too")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        for item in items:
            if item.get_closest_marker("slow"):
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
