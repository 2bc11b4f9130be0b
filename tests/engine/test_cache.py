"""The cache of compiled code, tried on a tiny function: no state of its files may change a result."""

import ast
import errno
import os
import random
from pathlib import Path

import numba
import pytest

import imcblocks as ib
from imcblocks.engine.compilation.cache import cached
from imcblocks.engine.compiler import source_files

FACTOR = 2  # numba takes a global as a constant and does not watch it, like the kernel's other files


def scaled(x):
    return FACTOR * x


@pytest.fixture
def start(tmp_path, monkeypatch):
    """What a new process does, with the source of some version: gives scaled(10), and what was told."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run(factor=2):
        monkeypatch.setitem(globals(), "FACTOR", factor)
        told = []
        function = cached(scaled, (numba.int64,), {}, f"FACTOR = {factor}".encode(), told.append)
        return function(10), " ".join(told)

    return run


def fail(code):
    def call(*_, **__):
        raise OSError(code, os.strerror(code))

    return call


def flip_a_bit(data):
    return data[: len(data) // 4] + bytes([data[len(data) // 4] ^ 1]) + data[len(data) // 4 + 1 :]


DAMAGE = {
    "empty": lambda _: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: random.Random(0).randbytes(len(data)),
    "one bit": flip_a_bit,
}


def test_the_second_start_compiles_nothing(start):
    assert "compiling" in start()[1]
    assert start() == (20, "")


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "seal"])
@pytest.mark.parametrize("damage", [*DAMAGE, "missing"])
def test_a_damaged_file_is_made_again(suffix, damage, start, tmp_path):
    start()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.unlink() if damage == "missing" else file.write_bytes(DAMAGE[damage](file.read_bytes()))
    value, told = start()
    assert value == 20 and "compiling" in told
    assert start() == (20, "")


def test_a_damaged_file_that_cannot_be_removed_is_not_read(start, tmp_path, monkeypatch):
    start()
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(flip_a_bit(file.read_bytes()))
    monkeypatch.setattr(Path, "unlink", fail(errno.EPERM))
    value, told = start()
    assert value == 20 and "NUMBA_CACHE_DIR" in told


def test_a_folder_in_the_place_of_a_file(start, tmp_path):
    start()
    (file,) = tmp_path.rglob("*.nbi")
    file.unlink()
    file.mkdir()
    assert start()[0] == 20


def test_code_for_another_signature_or_processor_is_added(start):
    start()
    told = []
    for _ in range(2):
        assert cached(scaled, (numba.float64,), {}, b"FACTOR = 2", told.append)(0.25) == 0.5
    assert len(told) == 1 and start() == (20, "")


def test_an_upgrade_replaces_the_old_files(start, tmp_path):
    assert (start(2)[0], start(3)[0], start(3)) == (20, 30, (30, ""))
    assert len(list(tmp_path.rglob("*.*"))) == 3


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_old_code_never_runs_when_the_new_cannot_be_written(suffix, start, monkeypatch):
    start(2)
    replace = os.replace
    with monkeypatch.context() as full_disk:
        full_disk.setattr(Path, "unlink", fail(errno.EPERM))
        full_disk.setattr(
            os,
            "replace",
            lambda old, new: (fail(errno.ENOSPC) if new.endswith(suffix) else replace)(old, new),
        )
        for _ in range(2):
            value, told = start(3)
            assert value == 30 and "cannot be kept" in told
    assert (start(3)[0], start(3)) == (30, (30, ""))


def test_no_folder_is_writable(start, monkeypatch):
    monkeypatch.setattr(os, "makedirs", fail(errno.EROFS))
    value, told = start()
    assert value == 20 and "no folder is writable" in told


def test_the_digest_covers_all_that_the_kernel_imports():
    root, files = Path(ib.__file__).parent.parent, source_files()
    for file in files:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("imcblocks"):
                module = root / node.module.replace(".", "/")
                for name in node.names:
                    assert (module / name.name if module.is_dir() else module).with_suffix(".py") in files
