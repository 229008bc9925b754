import json
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import bnc
from bnc.cli.main import main
from bnc.studies import Instance, Setting, Study, read_study
from bnc.studies.jobs import execute

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")
BNC = [sys.executable, "-c", "import sys; from bnc.cli.main import main; sys.exit(main())"]


def answers(comparison):
    return {(run.instance, run.setting, run.seed): run.objective for run in comparison.runs}


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_second_start_does_only_what_is_missing(bench):
    files = bench.instances(a=10, b=20)
    Study(files, [bench.setting()], root=bench.folder).run(bench.out)
    comparison = Study(files, [bench.setting("renamed")], seeds=[0, 1], root=bench.folder).run(
        bench.out, jobs=2
    )
    assert list(answers(comparison).values()) == [10, 20, 11, 21]
    assert len(bench.started()) == 4


def test_a_changed_input_is_not_mistaken_for_done(bench):
    (bench.folder / "plug.py").write_text("from beside import BONUS")
    (bench.folder / "beside.py").write_text("BONUS = 100")

    def run(arguments="--plugin plug.py:Cuts", **options):
        study = Study(["a.txt"], [bench.setting("s", arguments)], root=bench.folder, **options)
        return study.run(bench.out).runs[0].objective, len(bench.started())

    bench.instances(a=1)
    assert run() == run() == (101, 1)
    bench.instances(a=2)
    assert run() == (102, 2)
    (bench.folder / "beside.py").write_text("BONUS = 200")
    assert run() == (202, 3)
    assert run(time_limit=5) == (202, 4)
    assert run("") == (2, 5)


def test_a_moved_study_and_its_own_outputs_are_no_change(bench):
    home = bench.folder / "home"
    home.mkdir()
    (home / "a.txt").write_text("1")
    shutil.copy(bench.folder / "solver.py", home)
    settings = [bench.setting("s", "--report page.html --note {run}.txt")]
    first = Study([home / "a.txt"], settings, root=home).run(home / "out")
    assert f"{home}/out/runs/" in " ".join(first.runs[0].result["words"])
    (home / "page.html").write_text("written by the run")
    moved = home.rename(bench.folder / "moved")
    assert Study([moved / "a.txt"], settings, root=moved).load(moved / "out").missing == 0


def test_a_file_that_changes_under_a_run_is_not_stored(bench):
    study = Study(
        bench.instances(a="do open(words[1], 'w').write(text := '5')"), [bench.setting()], root=bench.folder
    )
    with pytest.warns(bnc.Notice, match="changed under it"):
        assert study.run(bench.out).missing == 1


def test_a_failure_costs_one_entry(bench):
    files = bench.instances(
        crashed="do raise RuntimeError('broken')",
        aborted="do os.abort()",
        killed="do os.kill(os.getpid(), signal.SIGKILL)",
        refused="do sys.exit(2)",
        silent="do sys.exit(0)",
        garbled="""do open(flag('--json'), 'w').write('{"status": "", "objective": "x"}'); sys.exit()""",
        fine=7,
    )
    study = Study(files, [bench.setting()], root=bench.folder)
    comparison = study.run(bench.out, jobs=2)
    statuses = [run.status for run in comparison.runs]
    assert statuses == ["crashed", "crashed", "killed", "refused", "crashed", "crashed", "time_limit"]
    assert comparison.runs[0].error == "RuntimeError: broken"
    study.run(bench.out)
    assert len(bench.started()) == 7 + 1
    study.run(bench.out, retry_failed=True)
    assert len(bench.started()) == 8 + 6


def test_a_hung_run_is_ended(bench):
    study = Study(
        bench.instances(a=1), [bench.setting("s", "--sleep 600")], kill_after=0.2, root=bench.folder
    )
    assert study.run(bench.out).runs[0].status == "hung"


def test_memory_is_each_runs_own_and_is_limited(bench):
    ballast = b"x" * 150_000_000
    files = bench.instances(
        small=1,
        large="do held = b'x' * 60_000_000; text = 1",
        huge="do held = b'x' * 150_000_000; time.sleep(600)",
    )
    small, large, huge = (
        Study(files, [bench.setting()], memory_limit=120, root=bench.folder).run(bench.out).runs
    )
    assert small.peak_memory < 40e6 < 60e6 < large.peak_memory < len(ballast)
    assert huge.status == "out_of_memory"


def test_what_a_run_started_ends_with_it(bench):
    start = (
        "import subprocess; child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'])"
    )
    files = bench.instances(a=f"do {start}; open('pid', 'w').write(str(child.pid)); time.sleep(600)")
    assert Study(files, [bench.setting()], kill_after=1, root=bench.folder).run(bench.out).runs[0].failed
    bench.wait_until(lambda: not alive(int((bench.folder / "pid").read_text())))


def test_nothing_needs_what_windows_lacks(bench, monkeypatch):
    (bench.folder / "sitecustomize.py").write_text(
        "import os, signal, sys\nimport psutil\n"
        "psutil.Process.kill = lambda self: self.send_signal(9)\n"
        "del os.wait4, os.killpg, signal.SIGKILL, signal.SIGHUP\nsys.modules['resource'] = None\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(bench.folder))
    path = study_file(bench, "--sleep 0.1", seeds=1)
    bench.instances(b="do held = b'x' * 150_000_000; time.sleep(600)")
    path.write_text(f"memory_limit = 100\n{path.read_text()}")
    subprocess.run([*BNC, "study", path], check=True, capture_output=True)
    fine, huge = read_study(path).load(bench.folder / "s.results").runs
    assert (fine.objective, huge.status) == (10, "out_of_memory") and fine.peak_memory > 1e6


def test_a_study_that_the_first_release_stored_opens_whole():
    home = Path(__file__).with_name("release-0.1")
    comparison = read_study(home / "study.toml").load(home / "study.results")
    assert (comparison.missing, [run.objective for run in comparison.runs]) == (0, [24] * 4)
    assert list(comparison.ratios["plain"]) == ["time", "nodes"]


def test_a_damaged_entry_runs_again_and_a_newer_one_is_refused(bench):
    study = Study(bench.instances(a=1), [bench.setting()], root=bench.folder)
    study.run(bench.out)
    (entry,) = (bench.out / "runs").iterdir()
    entry.write_text(entry.read_text()[:50])
    with pytest.warns(bnc.Notice, match="damaged"):
        assert study.run(bench.out).runs[0].objective == 1
    entry.write_text(json.dumps({"format": 2}))
    with pytest.raises(bnc.InputError, match="newer bnc"):
        study.run(bench.out)


def study_file(bench, arguments, seeds):
    bench.instances(a=10, b=20)
    path = bench.folder / "s.toml"
    path.write_text(
        f'instances = ["*.txt"]\nseeds = {seeds}\n'
        f'[settings.s]\nprogram = "python -S solver.py"\narguments = "{arguments}"\n'
    )
    return path


def test_a_study_killed_at_random_moments_ends_as_an_undisturbed_one(bench):
    path = study_file(bench, "--sleep 0.05", seeds=8)
    generator = random.Random(0)
    for _ in range(4):
        before = len(bench.started())
        if not read_study(path).load(bench.folder / "s.results").missing:
            break
        with subprocess.Popen(
            [*BNC, "study", path, "--jobs", "2", "--quiet"], start_new_session=True
        ) as process:
            bench.wait_until(lambda: len(bench.started()) > before)  # noqa: B023
            time.sleep(generator.uniform(0, 0.25))
            os.killpg(process.pid, signal.SIGKILL)
    assert main(["study", str(path), "--jobs", "2"]) == 0
    expected = {(name, "s", seed): base + seed for name, base in (("a", 10), ("b", 20)) for seed in range(8)}
    assert answers(read_study(path).load(bench.folder / "s.results")) == expected


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_a_stopped_study_leaves_nothing_running(bench, stop, status):
    with subprocess.Popen([*BNC, "study", study_file(bench, "--sleep 600", seeds=1)]) as process:
        bench.wait_until(bench.started)
        process.send_signal(stop)
    assert process.returncode == status
    bench.wait_until(lambda: not alive(bench.started()[0]))
    assert (bench.folder / "s.results" / "study.html").exists() == (stop == signal.SIGINT)
    assert not list((bench.folder / "s.results" / "runs").iterdir())


def test_files_travel_to_a_machine_that_lacks_them(bench):
    home = bench.folder / "home"
    (home / "cuts").mkdir(parents=True)
    shutil.copy(bench.folder / "solver.py", home)
    (home / "a.txt").write_text("1")
    (home / "cuts" / "plug.py").write_text("from beside import BONUS")
    (home / "cuts" / "beside.py").write_text("BONUS = 100")
    study = Study([home / "a.txt"], [bench.setting("s", "--plugin cuts/plug.py:Cuts")], root=home)
    (job,) = study._plan(bench.out)
    contents = {path: path.read_bytes() for path in job.files}
    shutil.rmtree(home)
    assert execute(job, contents)["result"]["objective"] == "101"


def test_a_lost_worker_costs_nothing(bench):
    pytest.importorskip("distributed")
    from bnc.cluster import connect

    go = bench.folder / "go"
    settings = [bench.setting("s", f"--wait-for {go}")]
    study = Study(bench.instances(a=10, b=20), settings, seeds=[0, 1], root=bench.folder)
    with connect(workers=2) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def disturb():
            try:
                bench.wait_until(lambda: len(bench.started()) == 2)
                os.kill(victim, signal.SIGKILL)
                bench.wait_until(lambda: not all(map(alive, bench.started()[:2])))
            finally:
                go.mkdir()

        thread = threading.Thread(target=disturb)
        thread.start()
        comparison = study.run(bench.out, scheduler=client.scheduler.address)
        thread.join()
    assert list(answers(comparison).values()) == [10, 20, 11, 21]
    assert len(bench.started()) == 5


def test_nothing_needs_dask_without_workers(bench):
    code = "import sys; sys.modules['dask'] = sys.modules['distributed'] = None; " + BNC[2]
    command = [sys.executable, "-c", code, "study", study_file(bench, "", seeds=1)]
    refused = subprocess.run([*command, "--workers", "1"], capture_output=True, text=True)
    assert refused.returncode == 2 and "bnc-framework[cluster]" in refused.stderr
    assert "| s " in subprocess.check_output(command, text=True)


def test_bnc_itself_runs_with_a_plugin_file(tmp_path):
    (tmp_path / "m.lp").write_text("Maximize\n 5 x + 4 y\nSubject To\n 6 x + 4 y <= 25\nGeneral\n x y\nEnd\n")
    (tmp_path / "mine.py").write_text(
        "import bnc\nclass Mine(bnc.Separator):\n    def separate(self, node):\n        return []\n"
    )
    instances = [Instance("m", "solve m.lp", optimum=24), Instance("absent", "solve absent.lp")]
    setting = Setting("mine", "--separators none --plugin mine.py:Mine")
    comparison = Study(instances, [setting], time_limit=60, root=tmp_path).run(tmp_path / "out")
    solved, absent = comparison.runs
    assert comparison.solved(solved) and "Mine" in solved.result["separators"]
    assert absent.status == "refused" and "absent.lp" in absent.error
