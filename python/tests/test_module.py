"""The module, against the program in the installed wheel or in the variable BURSTCAST."""

import gc
import html
import math
from datetime import timedelta
from pathlib import Path

import pandas
import polars
import pytest

import burstcast
from burstcast._tables import flat

FIXTURES = Path(__file__).parents[2] / "fixtures"
OLD, NEW = FIXTURES / "releases/old.toml", FIXTURES / "releases/new.toml"
BLOG = FIXTURES / "blog-open"


@pytest.fixture
def queue(tmp_path: Path) -> Path:
    """One exponential server of 10 ms, whose figures are known."""
    path = tmp_path / "-a queue.toml"
    path.write_text('format = 1\n[[tier]]\nname = "<db>"\nmean = 0.01\n')
    return path


def test_solve_gives_tidy_frames(queue: Path) -> None:
    answer = burstcast.solve(queue, rate=range(20, 81, 30), percentiles=[50, 95])
    frame = answer.to_pandas().query("method == 'burst'")
    assert list(frame.rate) == [20, 50, 80]
    assert list(frame.response_time) == pytest.approx([1 / 80, 1 / 50, 1 / 20], rel=0.05)
    assert list(frame.p95) == pytest.approx(list(frame.response_time * math.log(20)), rel=0.05)
    busy = answer.to_polars("forecast_by_tier").filter(method="mva", tier="<db>")
    assert busy["utilization"].to_list() == pytest.approx([0.2, 0.5, 0.8])
    with pytest.raises(KeyError, match="forecast_by_tier"):
        answer.to_pandas("tier")


def test_keywords_become_flags(queue: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(queue.parent)
    think = timedelta(milliseconds=95)
    answer = burstcast.solve(queue.name, users=1, think=think, speed={"<db>": 2}, exact=True)
    assert answer.tables["forecast"][0]["throughput"] == pytest.approx(10)


def test_a_missed_level_is_an_answer(queue: Path) -> None:
    met, missed = (burstcast.size(queue, "mean<20ms", rate=rate) for rate in (40, 60))
    assert (met.passed, missed.passed) == (True, False)
    assert missed.to_pandas().rate[0] == pytest.approx(50, rel=0.05)
    assert "is missed" in missed._repr_html_()


def test_a_scenario_is_a_timeline(queue: Path, tmp_path: Path) -> None:
    file = tmp_path / "ramp.toml"
    file.write_text("format = 1\nduration = 120\ninterval = 30\nload = [[0, 20], [60, 50]]\n")
    answer = burstcast.scenario(queue, file)
    frame = answer.to_polars()
    assert frame["goodput"].to_list() == pytest.approx([20, 20, 50, 50], rel=0.1)
    assert frame["p95"][3] > frame["p95"][1] and frame["replicas_<db>"].to_list() == [1] * 4
    assert answer.report
    spike = burstcast.scenario(queue, rate=20, spike=150, for_="30s", sla="p95<1s")
    assert not spike.passed


def test_compare_names_what_got_dearer() -> None:
    answer = burstcast.compare(OLD, NEW, sla="p95<300ms", max_loss="10%")
    old, new = answer.to_polars().filter(method="burst")["rate"]
    assert not answer.passed and new < 0.8 * old
    assert answer.to_pandas("tiers").set_index("name").change.idxmax() == "db"


def test_errors_are_exceptions(queue: Path) -> None:
    with pytest.raises(burstcast.InputError, match="nowhere.toml"):
        burstcast.solve("nowhere.toml")
    with pytest.raises(burstcast.UsageError, match="--colour"):
        burstcast.solve(queue, colour="red")
    with pytest.raises(burstcast.UsageError, match="--rate"):
        burstcast.solve(queue, rate=[])
    with pytest.raises(ValueError, match="no model"):
        burstcast.solve(burstcast.size(queue, "mean<20ms"))


def test_an_answer_of_plan_is_a_report_and_a_model() -> None:
    tiers = {"front": f"{BLOG}/steps-sar.txt.gz#cpu0", "db": f"{BLOG}/steps-sar.txt.gz#cpu1"}
    answer = burstcast.plan(tiers, BLOG / "steps-access.log.gz", sla="p95<400ms", rate=20)
    capacity = answer.tables["capacity"][0]
    assert capacity["rate_low"] < capacity["rate"] < capacity["rate_high"]
    assert answer.report and html.escape(answer.report) in answer._repr_html_()
    assert len(answer.to_polars("forecast_by_class")) > 1
    faster = burstcast.size(answer, "p95<400ms", speed={"front": 2})
    assert faster.tables["capacity"][0]["rate"] > 1.5 * capacity["rate"]
    model = answer.model
    del answer
    gc.collect()
    assert not model.exists()


def test_frames_are_read_as_files_are(tmp_path: Path) -> None:
    times = pandas.date_range("2026-03-02 09:00", periods=120, freq="10s", tz="Europe/Berlin")
    counts = pandas.Series([100 + at * 37 % 90 for at in range(120)], times, name="requests")
    # Each request takes 20 ms on one of two hosts.
    busy = (counts * 0.02 / 10 / 2).rename("cpu_fraction")
    other = polars.DataFrame({"time": times.to_pydatetime().tolist(), "cpu_fraction": list(busy)})
    with pytest.warns(burstcast.ResultWarning, match="short-trace"):
        answer = burstcast.plan({"web": [busy, other]}, counts.to_frame(), rate=10, out=tmp_path)
    (web,) = answer.tables["tiers"]
    assert (web["hosts"], web["mean"]) == (2, pytest.approx(0.02, rel=0.02))
    assert answer.model == tmp_path / "model.toml"


def test_an_unbounded_range_is_infinite() -> None:
    row = flat({"percentile_intervals": {"95": [0.9, None]}})
    assert row == {"p95_low": 0.9, "p95_high": math.inf}
