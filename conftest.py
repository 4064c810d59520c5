"""The option `--thin`, which leaves out combinations of parameters that repeat what others cover.

`@pytest.mark.thinned(keep=lambda degree, kind: ...)` says which cases of a test stay. The function
names those of the test's parameters that it needs. Without the option, all cases run.
"""

import gc
import inspect

# Numba keeps millions of objects, which the collector would otherwise visit again and again.
gc.set_threshold(100_000)


def pytest_addoption(parser):
    parser.addoption("--thin", action="store_true", help="leave out redundant combinations")


def is_kept(item):
    marker = item.get_closest_marker("thinned")
    if marker is None:
        return True
    keep = marker.kwargs["keep"]
    return keep(*(item.callspec.params[name] for name in inspect.signature(keep).parameters))


def pytest_collection_modifyitems(config, items):
    items.sort(key=lambda item: item.get_closest_marker("first") is None)
    if config.getoption("--thin"):
        config.hook.pytest_deselected(items=[item for item in items if not is_kept(item)])
        items[:] = filter(is_kept, items)
