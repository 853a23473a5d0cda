"""Finding, compiling and calling kernels."""

import numpy as np
import pytest

from vsr_cli.errors import SlowKernelWarning
from vsr_cli.native.kernels import gradient
from vsr_cli.native.toolchain import compiler, loading, targets


def differences():
    """A kernel that nothing has linked yet."""
    return loading.Kernel(gradient.differences.function)


def check(kernel):
    plane, out = np.arange(60, dtype=np.float32).reshape(3, 20) ** 2, np.zeros((1, 3, 20), np.float32)
    kernel(plane, np.array([[0, 1]], np.int32), out)
    np.testing.assert_array_equal(out[0, :, :-1], np.diff(plane))


@pytest.fixture
def cache(monkeypatch, tmp_path):
    """An installation that has no compiled kernels."""
    monkeypatch.setattr(loading, "BUILT", tmp_path / "none")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/sr"


def test_a_missing_kernel_is_compiled_once(cache, monkeypatch):
    check(differences())
    monkeypatch.delattr(compiler, "compile_kernel")
    check(differences())
    assert len(list(cache.iterdir())) == 1


def test_a_damaged_kernel_is_compiled_again(cache):
    check(differences())
    (file,) = cache.iterdir()
    whole = file.read_bytes()
    file.write_bytes(whole[:300])
    check(differences())
    assert loading.read_code(file) is not None


def test_it_runs_with_nowhere_to_keep_a_kernel(cache):
    cache.parent.write_text("a file, where the folder would go")
    check(differences())


@pytest.mark.parametrize("processor", ["generic", "x86-64-v3"])
def test_code_for_older_processors_gives_the_same(cache, monkeypatch, processor):
    if processor != "generic" and targets.host() == "generic":
        pytest.skip("this processor cannot run it")
    monkeypatch.setattr(loading, "host", lambda: processor)
    check(differences())
    assert processor in next(cache.iterdir()).name


@pytest.mark.parametrize("plane", [np.zeros((4, 4)), np.zeros((4, 8), np.float32)[:, ::2], np.zeros(4, np.float32)])
def test_an_array_of_the_wrong_kind_is_refused(plane):
    with pytest.raises(TypeError, match="differences takes"):
        gradient.differences(plane, np.array([[0, 1]], np.int32), np.zeros((1, 4, 4), np.float32))


def test_other_releases_of_the_compiler_have_other_files_but_other_releases_of_macos_do_not(monkeypatch):
    def name(triple, release):
        monkeypatch.setattr(targets.llvm, "get_process_triple", lambda: triple)
        monkeypatch.setattr(targets.metadata, "version", lambda _: release)
        monkeypatch.setattr(loading, "toolchain", toolchain)
        return differences().file_name("generic")

    toolchain = targets.toolchain.__wrapped__
    assert name("arm64-apple-darwin23.1.0", "1") == name("arm64-apple-darwin24.0.0", "1")
    assert name("arm64-apple-darwin23.1.0", "1") != name("arm64-apple-darwin23.1.0", "2")
    assert name("arm64-apple-darwin23.1.0", "1") != name("x86_64-apple-darwin23.1.0", "1")


def test_kernels_fall_back_to_plain_numba_with_one_warning(cache, monkeypatch):
    monkeypatch.setattr(compiler, "compile_kernel", lambda *_: {}["an internal name"])
    monkeypatch.setattr(loading._Linking, "failed", False)
    with pytest.warns(SlowKernelWarning, match="an internal name") as caught:
        check(differences())
        check(differences())
    assert len(caught) == 1
