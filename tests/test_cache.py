"""The kernel cache, the compiler probe, the doctor and the machine's limits, on tiny sources."""

import ctypes
import errno
import fcntl
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codegen.paths import TEMPLATES
from runtime import BuildError
from runtime.build import (
    ahead,
    build_seconds,
    cache,
    fingerprint,
    load_extension,
    load_library,
    loading,
    notices,
    toolchain,
    translation,
)
from runtime.cli import doctor
from runtime.support import machine

REAL_COMPILER = shutil.which("cc")
ANSWER = "int answer(void) { return 42; }"
LOAD_ANSWER = f"""
from runtime.build import load_library
library = load_library("tiny", "v1", lambda folder: (folder / "tiny.c").write_text({ANSWER!r}))
print(library.answer())
"""
x86_only = pytest.mark.skipif(platform.machine() != "x86_64", reason="uses x86 flags")


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    """An empty cache, and a temporary folder of the test's own."""
    for name in ("CC", "CFLAGS", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setenv("GELDG_CACHE", str(tmp_path / "the cache"))
    return tmp_path / "the cache"


@pytest.fixture
def wrap_compiler(tmp_path, monkeypatch):
    """Sets CC to a script that runs `action` first if its arguments contain `word`."""

    def wrap(word, action):
        script = tmp_path / "wrapped-cc"
        script.write_text(
            f'#!/bin/sh\ncase "$*" in *{word}*) {action};; esac\nexec {REAL_COMPILER} "$@"\n'
        )
        script.chmod(0o755)
        monkeypatch.setenv("CC", str(script))

    return wrap


def library(source=ANSWER, version="v1"):
    return load_library("tiny", version, lambda folder: (folder / "tiny.c").write_text(source))


def start(script=LOAD_ANSWER):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", script],
        cwd=Path(__file__).parents[1],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def output(process):
    return process.communicate(timeout=120)[0].strip()


def entries(root):
    return sorted(root.glob("tiny-*"))


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


# Building and reusing


def test_an_extension_builds_once_and_a_warm_start_runs_no_tool(root):
    def write(folder):
        for name, text in {
            "common/base.h": "#define BASE 40",
            "common/base.pxi": 'cdef extern from "common/base.h":\n    int BASE',
            "tiny/more.pxi": "cdef int MORE = 2",
            "tiny/tiny.pyx": 'include "common/base.pxi"\ninclude "more.pxi"\nanswer = BASE + MORE',
        }.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text + "\n")

    before = build_seconds()
    module = load_extension("tiny", "v1", write)
    after = build_seconds()
    assert module.answer == 42 and "tiny" not in sys.modules
    assert load_extension("tiny", "v1", None) is module
    assert before < after == build_seconds()
    assert "BASE + MORE" in (entries(root)[0] / "tiny" / "tiny.pyx").read_text()

    warm = """
import sys
from runtime.build import build_seconds, load_extension
sys.addaudithook(lambda event, details: event == "subprocess.Popen" and print(details))
print(load_extension("tiny", "v1", None).answer, "Cython" in sys.modules, build_seconds())
"""
    assert output(start(warm)) == "42 False 0.0"


def test_a_library_finds_common_headers_and_libm():
    def write(folder):
        (folder / "common").mkdir()
        (folder / "common" / "shared.h").write_text("#include <math.h>\n")
        (folder / "tiny.c").write_text(
            '#include "common/shared.h"\nint cube_root(int x) { return lround(cbrt(x)); }'
        )

    assert load_library("tiny", "v1", write).cube_root(343) == 7


def test_a_name_cannot_leave_the_cache():
    with pytest.raises(BuildError, match="C name"):
        load_library("../tiny", "v1", None)


# The key


def test_the_key_covers_source_flags_compiler_and_processor(root, monkeypatch, wrap_compiler):
    source = "#ifndef N\n#define N 1\n#endif\nint answer(void) { return N; }"
    assert library().answer() == 42
    assert library(source, "v2").answer() == 1
    for number in (2, 30):  # The same CC, upgraded in place. A new process notices.
        loading._recent.clear()
        wrap_compiler("tiny.c", f'set -- -DN={number} "$@"')
        assert library(source, "v2").answer() == number
    monkeypatch.setenv("CFLAGS", "-UN -DN=4")
    assert library(source, "v2").answer() == 4
    monkeypatch.setattr(toolchain, "processor_identity", lambda: "another processor")
    loading._recent.clear()
    library(source, "v2")
    assert len(entries(root)) == 6


def test_the_key_covers_the_python_abi_and_cython(monkeypatch):
    monkeypatch.setattr(loading, "obtain", lambda recipe: recipe.key)
    load_extension = loading.load_extension.__wrapped__
    keys = [load_extension("tiny", "v1", None) for _ in range(2)]
    monkeypatch.setitem(sysconfig.get_config_vars(), "EXT_SUFFIX", ".cpython-399t.so")
    keys.append(load_extension("tiny", "v1", None))
    monkeypatch.setattr(loading, "cython_version", lambda: "99.0")
    keys.append(load_extension("tiny", "v1", None))
    assert keys[0] == keys[1] and len(set(keys)) == 3


@settings(derandomize=True, database=None, deadline=None)
@given(*[st.lists(st.text("a:1 ", max_size=2), max_size=3)] * 2)
def test_fingerprints_agree_only_for_the_same_texts(first, second):
    assert (fingerprint(*first) == fingerprint(*second)) == (first == second)


def test_a_folders_fingerprint_covers_names_and_contents_only(tmp_path):
    def of(place, files):
        for name, text in files.items():
            (tmp_path / place / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / place / name).write_text(text)
        return fingerprint(tmp_path / place)

    original = of("original", {"sub/a": "1"})
    assert original == of("moved", {"sub/a": "1", "__pycache__/a.pyc": "2"})
    assert original != of("renamed", {"sub/b": "1"})
    assert original != of("edited", {"sub/a": "2"})


# Failures and races


def test_a_failed_build_shows_why_and_leaves_nothing(root):
    with pytest.raises(BuildError, match="no_such_name"):
        library("int answer(void) { return no_such_name; }")
    assert not entries(root) and not list(root.glob(".scratch/*"))
    assert library().answer() == 42


@pytest.mark.parametrize("damage", ["truncated", "altered", "no checksum", "unloadable", "probe"])
def test_a_corrupt_entry_is_rebuilt(root, tmp_path, monkeypatch, damage):
    library()
    # A copy is damaged, since this process has the original mapped.
    copy = shutil.copytree(root, tmp_path / "copy")
    monkeypatch.setenv("GELDG_CACHE", str(copy))
    binary, checksum = (entries(copy)[0] / name for name in ("tiny.so", "checksum"))
    sound = binary.read_bytes()
    if damage == "truncated":
        binary.write_bytes(sound[:2000])
    elif damage == "altered":
        binary.write_bytes(sound.replace(b"answer", b"answex"))
    elif damage == "no checksum":
        checksum.unlink()
    elif damage == "unloadable":
        binary.write_text("not a library")
        checksum.write_text(fingerprint(binary))
    else:
        next(copy.glob("toolchain-*/toolchain.json")).write_text("{")
    assert library().answer() == 42
    assert checksum.read_text() == fingerprint(binary)


def test_a_binary_that_never_loads_is_a_build_error(wrap_compiler):
    wrap_compiler("tiny.c", "echo rubbish > tiny.so; exit 0")
    with pytest.raises(BuildError, match="does not load"):
        library()


def test_a_full_disk_is_a_build_error():
    def write(folder):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(BuildError, match=r"No space left.*GELDG_CACHE"):
        load_library("tiny", "v1", write)


@pytest.fixture
def stuck_build(tmp_path, wrap_compiler):
    """A process whose compiler hangs once, and a pipe that the compiler's child holds open."""
    mark, fifo = tmp_path / "stuck", tmp_path / "fifo"
    os.mkfifo(fifo)
    pipe = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK)
    hang = f"{{ exec 3> {fifo}; sleep 600 & echo $! > {mark}; wait; exit 1; }}"
    wrap_compiler("tiny.c", f"[ -e {mark} ] || {hang}")
    # A shell starts background jobs with SIGINT ignored.
    process = start(f"import signal; signal.signal(2, signal.default_int_handler){LOAD_ANSWER}")
    wait_until(lambda: mark.exists() and mark.read_text())
    yield process, pipe
    if not has_no_writer(pipe):
        os.kill(int(mark.read_text()), signal.SIGKILL)
    output(process)
    os.close(pipe)


def has_no_writer(pipe):
    try:
        return os.read(pipe, 1) == b""
    except BlockingIOError:
        return False


def test_a_killed_build_blocks_nothing_and_is_swept_up(root, stuck_build):
    process, _ = stuck_build
    library(version="another")
    assert len(list(root.glob(".scratch/*"))) == 1  # A live build's scratch is left alone.
    process.kill()
    process.wait()
    assert library().answer() == 42
    assert not list(root.glob(".scratch/*"))


def test_ctrl_c_stops_the_compiler_and_its_children(root, stuck_build):
    process, pipe = stuck_build
    assert not has_no_writer(pipe)
    process.send_signal(signal.SIGINT)
    assert output(process).endswith("KeyboardInterrupt")
    wait_until(lambda: has_no_writer(pipe))
    assert not list(root.glob(".scratch/*"))


def test_another_machines_scratch_is_swept_up_only_when_old(root):
    recent, old = (root / ".scratch" / f"tiny-0.elsewhere.{name}" for name in ("recent", "old"))
    recent.mkdir(parents=True)
    old.mkdir()
    os.utime(old, (0, 0))
    library()
    assert recent.exists() and not old.exists()


def test_eight_processes_build_once(tmp_path, wrap_compiler):
    log, arrivals = tmp_path / "log", tmp_path / "arrivals"
    arrivals.mkdir()
    # The first build lasts until all eight have come, so they truly overlap.
    wait = f"until [ $(ls {arrivals} | wc -l) -eq 8 ]; do sleep 0.1; done; sleep 0.3"
    wrap_compiler("tiny.c", f"echo built >> {log}; {wait}")
    arrive = f"import runtime.build, tempfile; tempfile.mkstemp(dir={str(arrivals)!r})"
    processes = [start(arrive + LOAD_ANSWER) for _ in range(8)]
    assert [output(process) for process in processes] == ["42"] * 8
    assert log.read_text() == "built\n"


def test_eight_threads_share_one_library():
    with ThreadPoolExecutor(8) as pool:
        libraries = list(pool.map(lambda _: library(), range(8)))
    assert all(each is libraries[0] for each in libraries)


def test_a_race_without_file_locks_ends_well(root, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    def write_while_a_rival_finishes(folder):
        (folder / "tiny.c").write_text(ANSWER)
        assert output(start()) == "42"

    monkeypatch.setattr(fcntl, "flock", no_locks)
    assert load_library("tiny", "v1", write_while_a_rival_finishes).answer() == 42
    assert len(entries(root)) == 1


# The place


def test_importing_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert output(start("import runtime, runtime.build, runtime.cli.doctor")) == ""
    assert list(tmp_path.rglob("*")) == [tmp_path / "tmp"]


@pytest.mark.parametrize(("variable", "place"), [("XDG_CACHE_HOME", "."), ("HOME", ".cache")])
def test_the_default_place_follows_xdg(tmp_path, monkeypatch, variable, place):
    monkeypatch.delenv("GELDG_CACHE")
    monkeypatch.setenv(variable, str(tmp_path))
    library()
    assert entries(tmp_path / place / "geldg")


@pytest.fixture
def fallback(tmp_path, monkeypatch):
    """Makes the home unwritable even for root, and gives the folder that should stand in."""
    (tmp_path / "home").write_text("a file")
    monkeypatch.delenv("GELDG_CACHE")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    return tmp_path / "tmp" / f"geldg-{os.geteuid()}"


def test_an_unwritable_home_falls_back_to_a_private_folder(fallback):
    assert library().answer() == 42
    assert entries(fallback) and fallback.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("flaw", ["open to all", "a link", "another owner"])
def test_a_fallback_that_is_not_private_is_avoided(fallback, tmp_path, monkeypatch, flaw):
    if flaw == "another owner":
        stranger = os.geteuid() + 1
        monkeypatch.setattr(os, "geteuid", lambda: stranger)
        fallback = fallback.with_name(f"geldg-{stranger}")
    if flaw == "a link":
        (tmp_path / "target").mkdir(mode=0o700)
        fallback.symlink_to(tmp_path / "target")
    else:
        fallback.mkdir()
        fallback.chmod(0o777 if flaw == "open to all" else 0o700)
    assert library().answer() == 42
    assert not list(fallback.iterdir())


def test_a_filled_cache_is_only_read(root, tmp_path, monkeypatch):
    library()
    monkeypatch.setenv("GELDG_CACHE", str(shutil.copytree(root, tmp_path / "copy")))
    monkeypatch.setattr(cache, "writable_root", lambda: pytest.fail("wanted to write"))
    assert library().answer() == 42


# Compilers and flags


def test_flags_that_the_compiler_refuses_are_dropped(wrap_compiler):
    wrap_compiler("-march=native*|*-fopenmp", "exit 1")
    assert library().answer() == 42
    flags = toolchain.toolchain().flags
    assert "-march=native" not in flags and "-fno-math-errno" in flags


@x86_only
@pytest.mark.parametrize(
    ("flags", "lanes"), [("-mno-avx", 2), ("-march=x86-64", 2), ("-march=haswell", 4)]
)
def test_cflags_choose_the_vector_width(monkeypatch, flags, lanes):
    monkeypatch.setenv("CFLAGS", flags)
    header = TEMPLATES / "vectors" / "simd.h"
    built = library(f'#include "{header}"\nconst int lanes = LANES;')
    assert ctypes.c_int.in_dll(built, "lanes").value == lanes


@pytest.mark.parametrize("flags", ["", "-Ofast -ffast-math -funsafe-math-optimizations"])
def test_subnormals_and_nans_survive_loading(monkeypatch, flags):
    monkeypatch.setenv("CFLAGS", flags)
    built = library("int is_nan(double x) { return x != x; }")
    assert built.is_nan(ctypes.c_double(float("nan"))) == 1
    assert sys.float_info.min / 4 * 4 == sys.float_info.min


def test_a_compiler_that_forces_fast_math_is_refused(wrap_compiler):
    wrap_compiler("", 'set -- "$@" -ffast-math')
    with pytest.raises(BuildError, match="Fast-math"):
        library()


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("PATH", "", "No C compiler.*apt install build-essential.*`compiler` extra"),
        ("CC", "no-such-cc", "no-such-cc.*apt install build-essential"),
        ("CFLAGS", "-fno-such-flag", "(?s)-fno-such-flag.*Check CC and CFLAGS"),
        ("CFLAGS", "'-O2", "Cannot read CFLAGS"),
    ],
)
def test_an_unusable_compiler_says_what_to_do(monkeypatch, variable, value, message):
    monkeypatch.setitem(sys.modules, "ziglang", None)
    monkeypatch.setenv(variable, value)
    with pytest.raises(BuildError, match=message):
        library()


def test_missing_python_headers_say_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path))
    with pytest.raises(BuildError, match=r"Python\.h.*apt install python3\.\d+-dev"):
        load_extension("tiny", "v1", None)


@pytest.mark.parametrize("system_has", ["no compiler", "a broken compiler"])
def test_zig_stands_in_for_the_systems_compiler(tmp_path, monkeypatch, system_has):
    """test_install.py builds with the real Zig."""
    (tmp_path / "ziglang").mkdir()
    (tmp_path / "ziglang" / "__init__.py").touch()
    scripts = {"ziglang/zig": f'shift; PATH={os.defpath} exec {REAL_COMPILER} "$@"'}
    for name, text in (scripts | ({"cc": "exit 1"} if "broken" in system_has else {})).items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.delitem(sys.modules, "ziglang", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert library().answer() == 42
    assert toolchain.toolchain().compiler == [str(tmp_path / "ziglang" / "zig"), "cc"]


def test_windows_is_pointed_to_wsl():
    assert "wsl --install" in output(start("import sys; sys.platform = 'win32'; import runtime"))


# Building ahead


def test_started_builds_run_side_by_side_and_only_once(tmp_path, wrap_compiler):
    log = tmp_path / "log"
    # Neither build ends before both have begun.
    wrap_compiler("tiny.c", f"echo >> {log}; until [ $(wc -l < {log}) -ge 2 ]; do sleep 0.05; done")
    assert ahead.start(library)
    assert library(version="another").answer() == library().answer() == 42
    assert not ahead.start(library) and log.read_text() == "\n\n"


def test_a_started_build_that_fails_is_told_to_whoever_needs_it():
    assert ahead.start(lambda: library("no_such_name"))
    with pytest.raises(BuildError, match="no_such_name"):
        library("no_such_name")


def test_a_started_build_ends_with_its_process(root, tmp_path, wrap_compiler):
    mark = tmp_path / "begun"
    wrap_compiler("tiny.c", f"touch {mark}; sleep 600")
    script = f"""
import os, time
from runtime.build import load_library, start
start(lambda: load_library("tiny", "v1", lambda folder: None))
while not os.path.exists({str(mark)!r}): time.sleep(0.01)
"""
    assert output(start(script)) == "" and not list(root.glob(".scratch/*"))


def test_only_a_wait_for_a_kernel_is_announced(capsys):
    def fail(folder):
        raise OSError

    for wanted in (True, False):
        with notices(wanted), pytest.raises(BuildError):
            load_extension("tiny", "v1", fail)
        library()
        assert capsys.readouterr().err.count("compiling the kernel tiny") == wanted


def test_only_the_glue_is_left_unoptimised(tmp_path):
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny" / "tiny.pyx").write_text(
        "cdef int work(int n) noexcept nogil:\n    return n * n\n"
        "def passes(items):\n    return work(len(items))\n"
        "def computes(int n):\n    with nogil:\n        n *= n\n    return n\n"
    )
    marked = re.findall(r"(?m)^GLUE .*", translation.translate("tiny", tmp_path).read_text())
    names = {re.search(r"(\w+)\(", line)[1] for line in marked}
    assert "__pyx_pf_4tiny_passes" in names
    assert not any(re.search("work|pf_.*computes", name) for name in names)


# The doctor and the machine


@x86_only
def test_the_doctor_describes_a_working_machine(root, monkeypatch):
    monkeypatch.setenv("CFLAGS", "-mno-avx -ffast-math")
    text, well = doctor.report()
    rows = {line[:14].strip(): line[14:] for line in text.splitlines()}
    assert well
    assert rows["compiler"].startswith(REAL_COMPILER)
    assert rows["flags"].endswith("-mno-avx") and rows["ignored"].startswith("-ffast-math")
    assert rows["vector width"] == "2 doubles (128 bits)"
    assert rows["threads"] == str(machine.available_cores())
    assert rows["cache"] == str(root) and int(rows["cache size"].split()[0]) >= 3
    assert float(rows["trial run"].split()[-1]) < 1e-4


def test_the_doctor_finds_a_kernel_that_does_not_build(wrap_compiler):
    wrap_compiler("k3.c", "echo refused; exit 1")
    text, well = doctor.report()
    assert not well and "refused" in text


def test_the_doctor_goes_on_after_a_problem(fallback, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc")
    text, well = doctor.report()
    assert not well and "apt install" in text and f"{fallback} (as " in text


CGROUP_2 = {
    "self/cgroup": "0::/job/step",
    "job/step/cpu.max": "max 100000",
    "job/step/memory.max": "max",
    "job/cpu.max": "250000 100000",
    "job/memory.max": "9000",
    "job/memory.current": "5000",
    "job/memory.stat": "anon 4000\ninactive_file 600\nactive_file 400",
}
CGROUP_1_IN_A_CONTAINER = {
    "self/cgroup": "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc",
    "cpu/cpu.cfs_quota_us": "50000",
    "cpu/cpu.cfs_period_us": "100000",
    "memory/memory.limit_in_bytes": "9000",
    "memory/memory.usage_in_bytes": "3000",
    "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 1000",
}
UNLIMITED = {
    "self/cgroup": "1:cpu:/",
    "cpu/cpu.cfs_quota_us": "-1",
    "cpu/cpu.cfs_period_us": "100000",
}


@pytest.fixture
def fake_system(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_PROC", tmp_path)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    return write


@pytest.mark.parametrize(
    ("files", "cores", "memory"),
    [(CGROUP_2, 3, 5000), (CGROUP_1_IN_A_CONTAINER, 1, 7000), (UNLIMITED, 6, 102400)],
)
def test_affinity_and_cgroups_limit_the_machine(fake_system, monkeypatch, files, cores, memory):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    fake_system({**files, "meminfo": "MemFree: 1 kB\nMemAvailable:   100 kB"})
    assert (machine.available_cores(), machine.available_memory()) == (cores, memory)


def test_a_machine_without_proc_or_affinity_gives_its_totals(fake_system, monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 10, "SC_PAGE_SIZE": 4096}.get)
    assert (machine.available_cores(), machine.available_memory()) == (os.cpu_count(), 40960)


def test_the_processors_identity_follows_features_and_not_clock_speed(fake_system):
    def identity(features, speed):
        fake_system({"cpuinfo": f"model name\t: X\ncpu MHz\t\t: {speed}\nflags\t\t: {features}"})
        return machine.processor_identity.__wrapped__()

    assert identity("avx", 800) == identity("avx", 3000) != identity("avx avx2", 3000)
