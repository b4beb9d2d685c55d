import numpy as np
import pytest

from cellsonde import InputError, Record, read_record

PLAIN = "t_s,i_A,v_V\n0,-0.5,3.7\n1.5,0,3.75\n"


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_record(tmp_path / "log.csv", **options)

    return run


def assert_plain(record):
    columns = [record.time_s, record.current_a, record.voltage_v]
    np.testing.assert_allclose(columns, [[0, 1.5], [-0.5, 0], [3.7, 3.75]])


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        "A title, with a comma\n\n" + PLAIN.replace("\n", "\n\n") + ",,\n",
        "time/s\tEwe/V\tI/mA\tstep time/s\t\n0\t3.7\t-500\t9\n1.5\t3.75\t0\t9\n",
        "Time (ms);Current [µA];VOLTAGE_MV\n0;-5E+5;3700,0\n1500,0;0;3750\n",
        '"Test Time / s","Voltage / V","Current / A"\n"0","3.7","-0.5"\n"1.5","3.75","0"',
        "t/s, test_time_second, voltage_volt, current_ampere\n7, 0, 3.7, -0.5\n7, 1.5, 3.75, 0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_reads_the_same_values_however_they_are_saved(read, text, encoding):
    record = read(text, encoding)
    assert_plain(record)
    assert record.warnings == ()


def test_options_settle_what_the_file_leaves_open(read):
    text = "Zeit,Strom,voltage\n0,500,3.7\n1.5,0,3.75\n"
    columns, units = {"time": "zeit", "current": "Strom"}, {"current": "mA", "time": "s"}
    record = read(text, columns=columns, units=units, flip_current=True)
    assert_plain(record)
    assert len(record.warnings) == 1
    assert "'voltage' has no unit" in record.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found no table"),
        ("t_s,i_A,v_V\n", "no rows"),
        ("t_s,load,v_V\n0,0,0\n", "line 1: no current column among t_s, load, v_V"),
        ("t_s,i_A,i_mA,v_V\n0,0,0,0\n", "2 columns could be the current"),
        (PLAIN + "\n2,oops,3\n", "line 5: the current is 'oops'"),
        (PLAIN + "2,,3\n3,0,3\n", "line 4: the current is missing"),
        (PLAIN + "2,0,nan\n", "line 4: voltage is nan"),
        (PLAIN + "2,0,3,7\n", "line 4: more values"),
        (PLAIN + "1,0,3\n", "line 4: time runs backwards"),
        ("t_s;i_A;v_V\n1,000;0;3.7\n", "line 2: the time is '1,000'"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_bad_arrays_are_refused():
    with pytest.raises(InputError, match="differ in length"):
        Record([0, 1], [0], [0, 1])
    with pytest.raises(InputError, match="sample 1: current is inf"):
        Record([0, 1], [0, np.inf], [0, 1])
