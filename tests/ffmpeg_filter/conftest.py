import pytest


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_computing(monkeypatch):
    """Fails the test if the engine is reached."""
    monkeypatch.setattr("stcomplete.complete_stream", lambda *_, **__: pytest.fail("computed"))
