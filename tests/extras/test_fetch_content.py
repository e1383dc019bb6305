from commands import check_cmake_consumer, commit_a_copy, share_objects


def test_fetch_content_from_a_git_url(source, cache, build, tmp_path, monkeypatch):
    share_objects(monkeypatch, cache, tmp_path)
    repository = commit_a_copy(source, tmp_path / "repository")
    check_cmake_consumer(cache, build, tmp_path, f"-DGIT_URL={repository.as_uri()}")
    # The parent project keeps its own build type, and gets none of our tests or packages.
    settings = (tmp_path / "build/CMakeCache.txt").read_text()
    assert "CMAKE_BUILD_TYPE:STRING=\n" in settings and "GTest" not in settings
    assert not (tmp_path / "build/CPackConfig.cmake").exists()
