import subprocess
import sys


def test_a_change_in_a_called_file_is_not_hidden_by_the_cache(tmp_path):
    head = "from cellsonde._jit import jit\n"
    (tmp_path / "outer.py").write_text(f"{head}from inner import g\n@jit\ndef f(): return g()\n")

    def value_and_hits(value):
        (tmp_path / "inner.py").write_text(f"{head}@jit\ndef g(): return {value}\n")
        script = "from outer import f; print(f(), sum(f.stats.cache_hits.values()))"
        return subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, text=True)

    assert [value_and_hits(own).split() for own in (1, 2)] == [["1", "0"], ["2", "0"]]
    script = "from outer import f; f(); assert f.stats.cache_hits"
    subprocess.run([sys.executable, "-Bc", script], cwd=tmp_path, check=True)
