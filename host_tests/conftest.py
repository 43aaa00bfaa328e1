import pytest
from hypothesis import settings

from gasbus.core import Core

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_hidden_exceptions(request, monkeypatch):
    """The firmware survives its own bugs, which must not let a test pass."""
    survived = []
    report = Core.report_exception

    def note(self, exception, addr=None):
        survived.append(exception)
        return report(self, exception, addr)

    monkeypatch.setattr(Core, "report_exception", note)
    yield
    if survived and not request.node.get_closest_marker("crashes"):
        raise survived[0]
