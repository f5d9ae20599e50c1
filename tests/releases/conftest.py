import pytest

from tests.support.installed import RELEASE_COMMITS, install_release


@pytest.fixture(scope="session", params=RELEASE_COMMITS)
def version(request):
    return request.param


@pytest.fixture(scope="session")
def release(version, tmp_path_factory):
    """A released version, from its own commit."""
    return install_release(version, tmp_path_factory.mktemp("release"))
