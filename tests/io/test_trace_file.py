import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import countstat as cs

STATES = np.array([0, 0, 1, 2, 2, 0, 1, 1, 0, 2])
TIMES = 0.25 * np.arange(10)
TRACE = cs.Trace(STATES, TIMES)


def rows(pattern, states=STATES):
    pairs = enumerate(zip(TIMES, states, strict=True))
    return "".join(pattern.format(k=k, t=t, s=s) + "\n" for k, (t, s) in pairs)


SPELLINGS = {
    "clean": "time,state\n" + rows("{t},{s}"),
    "no header": rows("{t} {s}"),
    "no header, swapped": rows("{s}\t{t}"),
    "swapped": "State;Time (s)\r\n" + rows("{s};{t}").replace(".", ","),
    "savetxt": "# t state\n" + rows("{t:.18e} {s:.18e}"),
    "other names": "Zeit,Zustand\n" + rows("{t},{s}"),
    "pandas": ",t,dot\n" + rows("{k},{t},{s}"),
    "raw signal too": "Run 7\n\nindex,time_s,current,state,\n" + rows("{k},{t},1e-9,{s},"),
    "utf-16": ("time\tstate\n" + rows("{t}\t{s}")).encode("utf-16"),
}


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "trace.csv"

    def load(content, *times, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return cs.load_trace(path, *times, **options)

    return load


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_trace(load, name):
    assert load(SPELLINGS[name]) == TRACE


@pytest.mark.parametrize("header", ["", "state\n", "Run 7 of Monday\nState\n"])
def test_named_states(load, header):
    names = np.array(["empty", "left", "right"])[STATES]
    assert load(header + rows("{s}", names), step=0.25) == cs.Trace(names, TIMES)
    header = header.replace("state", "t,state").replace("State", "T,State")
    assert load(header + rows("{t},{s}", names)) == cs.Trace(names, TIMES)


def test_states_written_as_occupations_keep_their_zeros(load):
    names = np.array(["00", "01", "10"])[STATES]
    assert load("t,state\n" + rows("{t},{s}", names)) == cs.Trace(names, TIMES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("state\n\u043d\u0435\u0442\nb\n".encode("cp1251"), "read as Windows-1252"),
        ("state\nleft\nright\nLeft\n", "'left' and 'Left'"),
        ("signal\n" + "a\nb\n" * 20, "'signal' is in the first row alone"),
    ],
)
def test_doubtful_names_are_voiced(load, content, message):
    with pytest.warns(cs.CountstatWarning, match=message):
        load(content, step=1)


def test_times_from_elsewhere(load, tmp_path):
    np.save(tmp_path / "t.npy", TIMES)
    np.savetxt(tmp_path / "t.txt", TIMES)
    for times in (TIMES, list(TIMES), tmp_path / "t.npy", str(tmp_path / "t.txt")):
        assert load(rows("{s}"), times) == TRACE
    assert load("index,state\n" + rows("{k},{s}"), step=0.25) == TRACE
    assert load(rows("{k},{s}"), step=0.25) == TRACE


def test_numpy_files(tmp_path):
    np.save(tmp_path / "states.npy", STATES.astype(np.float32))
    np.save(tmp_path / "time.npy", TIMES)
    np.save(tmp_path / "columns.npy", np.column_stack([TIMES, STATES]))
    np.save(tmp_path / "rows.npy", [STATES, TIMES])
    np.savez(tmp_path / "both.npz", states=STATES, time=TIMES, gain=3)
    for name in ("", "states.npy", "columns.npy", "rows.npy", "both.npz"):
        assert cs.load_trace(tmp_path / name) == TRACE


def test_columns(load):
    text = "a,b,c\n" + rows("{s},7,{t}")
    assert load(text, columns=["c", "a"]) == load(text, columns=1, step=0.25) == TRACE
    with pytest.raises(ValueError, match="cannot tell which .*--columns"):
        load(text)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (rows("{s}"), {}, "--step"),
        ("index,state\n" + rows("{k},{s}"), {}, "--step"),
        (rows("{s}"), {"step": -1}, "step is -1"),
        (rows("{s}"), {"step": 1, "times": TIMES}, "both given"),
        (rows("{s}"), {"times": TIMES[1:]}, "10 samples but times has 9"),
        (rows("{t},{s}") + "3,\n", {}, "line 11, column 2 is empty"),
        (rows("{t},{s}") + "3,0.5\n", {}, "line 11.* not a whole number"),
        (rows("{t},{s}") + "nan,1\n", {}, "line 11.* missing"),
        (rows("{t},{s}") + "1,1\n", {}, "later than the one before"),
        ("t,state\n" + rows("{t},on") + "3,NaN\n", {}, "line 12.* missing"),
    ],
    ids=range(10),
)
def test_refusals(load, text, options, message):
    with pytest.raises(ValueError, match=message):
        load(text, **options)


def test_an_empty_folder(tmp_path):
    with pytest.raises(ValueError, match="holds no states.npy"):
        cs.load_trace(tmp_path)


def test_measured_runs(outside_data):
    folder = outside_data / "data" / "double_dot" / "5514"
    trace = cs.load_trace(folder)
    assert len(trace) == 111_331
    assert trace == cs.Trace(np.load(folder / "states.npy"), np.load(folder / "time.npy"))


@given(
    st.lists(
        st.tuples(st.floats(-1e9, 1e9), st.integers(-5, 5)), min_size=2, unique_by=lambda r: r[0]
    )
)
def test_round_trip(load, samples):
    times, states = zip(*sorted(samples), strict=True)
    text = "".join(f"{t!r};{s}\n" for t, s in sorted(samples)).replace(".", ",")
    assert load("Time;State\n" + text) == cs.Trace(states, times)


@given(st.sampled_from(sorted(SPELLINGS)), st.data())
def test_damaged_text_gives_a_trace_or_one_clear_line(load, damage, name, data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.CountstatWarning)
        try:
            assert len(load(data.draw(damage(SPELLINGS[name])))) > 1
        except ValueError as error:
            assert "trace.csv: " in str(error) and "\n" not in str(error)
