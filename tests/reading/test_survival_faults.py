"""Survival files that once gave a wrong answer, and others of their kinds."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from typer.testing import CliRunner

from simstudy import InputError, Sample, SelectionSurvival, analyse, load_dataset
from simstudy.cli import app
from simstudy.design.load import load_design

FAULTS = Path(__file__).with_name("faults")
BASE = pd.read_csv(FAULTS / "status_twice.csv").drop(columns="vital")
DIED = BASE.status == 1
COXPH = [0.04075, -1.27516]  # R's, with Breslow's ties

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def load(data, outcome="status", **options):
    return load_dataset(
        FAULTS / data if isinstance(data, str) else data, outcome, **{"time": "months"} | options
    )


def assert_base(data, unit=1):
    np.testing.assert_array_equal(data.X, BASE[["age", "treated"]])
    np.testing.assert_array_equal(data.y, BASE.status)
    np.testing.assert_allclose(data.time, BASE.months * unit, rtol=1e-9)


def refusal(*arguments, **options):
    with pytest.raises(InputError) as caught:
        load(*arguments, **options)
    return str(caught.value)


def warning(*arguments, **options):
    with pytest.warns(UserWarning) as caught:
        (sentence,) = load(*arguments, **options).warnings
    assert sentence == f"Warning: {caught[0].message}"
    return sentence


def remedy(message):
    """The first options that a message offers, as a design or Python takes them."""
    return YAML(typ="safe").load("{" + re.search(r"\(in a design, (.*?)\)(\.|;| or |, or)", message)[1] + "}")


def fit(file, *options):
    return CliRunner().invoke(app, ["fit", str(file), "--method", "ols", *map(str, options)])


@pytest.mark.parametrize(
    ("file", "outcome", "time"),
    [
        ("event_words.csv", "status", "months"),
        ("hash_header.txt", "OS_STATUS", "OS_MONTHS"),
        ("timedelta.csv", "status", "t"),
    ],
)
def test_files_that_give_the_base_result(file, outcome, time):
    found = analyse(FAULTS / file, outcome, time=time, methods="ols").coefficients(standardized=False)
    np.testing.assert_allclose(found.ols, COXPH, atol=1e-5)


@pytest.mark.parametrize(
    ("file", "outcome", "offered"),
    [
        ("censor_flag.csv", "censor_flg", "--event 0"),
        ("alive_column.csv", "alive", "--event 0"),
        ("hint_event.csv", "status", "--event Dead"),
    ],
)
def test_the_event_that_is_offered_gives_the_base_result(file, outcome, offered):
    message = refusal(file, outcome)
    assert offered in message
    assert_base(load(file, outcome, **remedy(message)))


@pytest.mark.parametrize(("common", "rare"), [(1, 2), (2, 1)])
def test_of_numbered_events_the_commonest_is_offered(common, rare):
    status = np.where(DIED, common, np.where(np.arange(len(DIED)) < 6, rare, 0))
    assert f"--event {common} " in refusal(BASE.assign(status=status))


def test_offered_missing_code_works_as_typed():
    message = refusal("bracket_missing.csv")
    typed = shlex.split(re.search(r"(--missing-code.*) \(in a design", message)[1])
    assert "--categorical" not in message
    done = fit(FAULTS / "bracket_missing.csv", "--outcome", "status", "--time", "months", "--json", *typed)
    used = pd.read_csv(FAULTS / "bracket_missing.csv").age.str.isdigit().sum()
    assert json.loads(done.stdout)[0]["data"]["rows_used"] == used < 60
    assert load("bracket_missing.csv", **remedy(message)).names == ("age", "treated")


@pytest.mark.parametrize(
    ("censored", "event"),
    [
        ("Vivo", "Fallecido"),
        ("vivant", "Décédé"),
        ("zensiert", "verstorben"),
        ("Жив", "Умер"),
        ("生存", "死亡"),
        ("L", "D"),
        ("SD", "PD"),
        ("NED", "AWD"),
        ("0:DiseaseFree", "1:Recurred/Progressed"),
        ("0:ALIVE OR DEAD TUMOR FREE", "1:DEAD WITH TUMOR"),
        ("1=alive", "0=dead"),
        ("0:Well", "1:Ill"),
        ("Alive or dead of other cause", "Dead (attributable to this cancer dx)"),
        ("No evidence of disease", "Died, no autopsy"),
        ("not dead", "dead"),
        ("alive", "not alive"),
        ("no AKI", "AKI"),
    ],
)
def test_known_words(censored, event):
    assert_base(load(BASE.assign(status=np.where(DIED, event, censored))))


@pytest.mark.parametrize(
    ("name", "no", "yes"),
    [("status", "Zuhause", "Heim"), ("status", 4, 1), ("cens", 1, 0), ("lost_to_followup", 1, 0)],
)
def test_a_guess_at_the_event_is_a_warning(name, no, yes):
    data = BASE.drop(columns="status").assign(**{name: np.where(DIED, yes, no)})
    assert f"For the reverse, use --event {yes}" in warning(data, name)
    assert_base(load(data, name, event=yes))


@pytest.mark.parametrize(
    "name",
    [
        "CNSR",
        "os_censored",
        "CensorInd",
        "isAlive",
        "alive_5y",
        "Survived",
        "event_free",
        "zensiert",
        "STAT_REC",
    ],
)
@pytest.mark.parametrize("codes", [(0, 1), ("N", "Y"), (False, True)])
def test_names_that_reverse_the_event(name, codes):
    data = BASE.drop(columns="status").assign(**{name: np.where(DIED, *codes)})
    assert_base(load(data, name, **remedy(refusal(data, name))))


@pytest.mark.parametrize(
    "name", ["death", "not_censored", "disease_free_survival_event", "survival_status", "OS"]
)
def test_names_that_do_not(name):
    assert_base(load(BASE.rename(columns={"status": name}), name))


def test_several_reasons_for_censoring_and_for_death():
    adam = BASE.drop(columns="status").assign(CNSR=np.where(DIED, 0, 1 + BASE.index % 2))
    assert_base(load(adam, "CNSR", **remedy(refusal(adam, "CNSR"))))
    words = np.where(DIED, np.where(BASE.index % 2, "Dead, cancer", "Dead, other"), "Alive")
    assert_base(load(data := BASE.assign(status=words), **remedy(refusal(data))))


@pytest.mark.parametrize("fields", ["censored,time", "days,alive"])
def test_structured_array_with_a_field_for_the_censored(fields):
    parts = [1 - BASE.status, BASE.months]
    y = np.rec.fromarrays(parts if fields.endswith("time") else parts[::-1], names=fields)
    X = BASE[["age", "treated"]].to_numpy()
    for call in (lambda: Sample(X, y, "cox"), lambda: SelectionSurvival("ols").fit(X, y)):
        with pytest.raises(InputError, match="without an event") as caught:
            call()
    mended = eval(re.search(r"pass (numpy.*\))\. If", str(caught.value))[1], {"numpy": np, "y": y})
    np.testing.assert_allclose(SelectionSurvival("ols").fit(X, mended).coef_, COXPH, atol=1e-5)
    table = BASE.assign(status=1 - BASE.status).rename(columns={"status": "censored"}).to_records(index=False)
    assert_base(load(table, "censored", **remedy(refusal(table, "censored"))))


@pytest.mark.parametrize("options", [{}, {"complete_cases": True}])
def test_times_of_the_events_alone_are_refused(options):
    message = refusal("time_only_for_events.csv", time="days_to_death", **options)
    assert "26 of the 26 rows where 'status' is '0'" in message
    assert "--complete-cases" not in message


@pytest.mark.parametrize("named", ["days_to_death", "days_to_last_follow_up"])
@pytest.mark.parametrize("gap", ["", "'--", "[Not Applicable]", "0"])
def test_second_column_of_times_is_offered_and_read(named, gap, save):
    table = BASE.drop(columns="months").assign(
        days_to_last_follow_up=BASE.months.astype(str).where(~DIED, gap),
        days_to_death=BASE.months.astype(str).where(DIED, gap),
    )
    file = save(table.to_csv(index=False))
    message = refusal(file, time=named)
    assert "--time days_to_death,days_to_last_follow_up " in message
    assert_base(load(file, **remedy(message)))
    assert_base(load(file, time=["days_to_last_follow_up", "days_to_death"]))


def test_last_contact_is_never_the_time_of_an_event(save):
    table = BASE.drop(columns="months").assign(death=BASE.months.where(DIED), seen=BASE.months / (1 + DIED))
    file = save(table.to_csv(index=False))
    block = {
        "source": "resample",
        "dataset": {"file": str(file), "outcome": "status", "time": ["death", "seen"]},
    }
    assert_base(load_design({"scenarios": [block], "methods": ["ols"]}).scenarios[0].data.dataset)
    assert_base(load(table.assign(death=table.death.fillna(9999)), time="death,seen"))
    table.loc[1, "death"] = np.nan
    assert load(table, time="death,seen", complete_cases=True).reading["rows_left_out"] == [2]


def test_times_missing_more_often_for_one_status_get_a_warning():
    gaps = BASE.assign(months=BASE.months.mask(~DIED & (BASE.index % 3 == 0)))
    assert "may bias" in warning(gaps, complete_cases=True)


def test_covariate_that_only_the_dead_have():
    data = BASE.assign(cause=np.where(DIED, np.where(BASE.index % 2, "heart", "lung"), None))
    assert_base(load(data, **remedy(refusal(data, complete_cases=True))))


@pytest.mark.parametrize("names", [{}, {"tstart": "a", "tstop": "b"}])
@pytest.mark.parametrize("shuffled", [False, True])
def test_intervals_are_refused_under_any_name(names, shuffled):
    rows = pd.read_csv(FAULTS / "start_stop.csv").rename(columns=names)
    rows = rows.sample(frac=1, random_state=0) if shuffled else rows
    start, stop = (names.get(name, name) for name in ("tstart", "tstop"))
    for options in ({"subject": "id"}, {}, {"drop": ["id", start]}):
        assert "no delayed entry" in refusal(rows, "event", time=stop, **options)


@pytest.mark.parametrize(
    ("entry", "exit"),
    [
        ("entry", "exit"),
        ("age_in", "age_out"),
        ("_t0", "_t"),
        ("time1", "time2"),
        ("ageAtEntry", "ageAtExit"),
    ],
)
def test_delayed_entry_is_refused(entry, exit):
    data = BASE.drop(columns=["months", "age"]).assign(**{entry: BASE.age, exit: BASE.age + BASE.months / 12})
    assert "no delayed entry" in refusal(data, time=exit)
    assert "no delayed entry" in warning(data, time=exit, drop=entry)


def test_baseline_values_below_the_time_are_no_entry():
    more = {"age_at_entry": BASE.age + 1, "start_dose": BASE.index % 7, "t1": BASE.index % 2, "start": 0}
    assert load(BASE.assign(months=100 + 30 * BASE.months, **more)).warnings == ()


def test_other_endpoints_are_named_and_can_be_dropped():
    options = {"outcome": "OS_STATUS", "time": "OS_MONTHS"}
    said = warning("second_endpoint.csv", **options)
    assert remedy(said) == {"drop": ["PFS_MONTHS", "PFS_STATUS"]}
    assert_base(load("second_endpoint.csv", **options, **remedy(said)))
    assert_base(load("status_twice.csv", **remedy(warning("status_twice.csv"))))


def test_other_endpoints_are_known_by_their_values():
    other = pd.read_csv(FAULTS / "second_endpoint.csv")
    data = BASE.assign(
        u=other.PFS_MONTHS, v=other.PFS_STATUS, w=(BASE.months * 30.4).round(), z=2 - BASE.status
    )
    assert remedy(warning(data)) == {"drop": ["u", "v", "w", "z"]}


def test_ordinary_covariates_are_no_endpoints():
    rng = np.random.default_rng(0)
    names = ["prior_relapse", "smoking_status", "family_death", "time_since_diagnosis", "OS9", "FOS", "TTR"]
    noise = pd.DataFrame(rng.integers(0, 2, (60, 500)), columns=[*names, *map("x{}".format, range(493))])
    assert (
        load(BASE.join(noise).assign(months=np.ceil(BASE.months / 6), grade=1 + BASE.index % 4)).warnings
        == ()
    )


def test_real_data_raise_no_warning(shared_data):
    assert len(load(shared_data / "gbsg_folds.csv", "y", time="time", folds_column="fold").notes) == 1


def test_warning_reaches_the_terminal_json_and_the_page(tmp_path):
    options = FAULTS / "status_twice.csv", "--outcome", "status", "--time", "months"
    assert "Warning: This covariate" in fit(*options, "--html", tmp_path / "a.html").stdout
    assert (tmp_path / "a.html").read_text("utf-8").count(
        '<p class="notice warning">Warning: This covariate'
    ) == 1
    assert fit(*options, "--json").stderr.count("--drop vital") == 1


@pytest.mark.parametrize(
    "spell",
    [
        lambda days: pd.Timedelta(hours=round(24 * days)),
        lambda days: str(pd.Timedelta(hours=round(24 * days))),
        lambda days: str(pd.Timedelta(hours=round(24 * days)).to_pytimedelta()),
        lambda days: pd.Timedelta(hours=round(24 * days)).isoformat(),
        lambda days: f"{days:g} Monate".replace(".", ","),
        lambda days: f"{days / 7!r} weeks" if days > 20 else f"{days:g} d",
    ],
)
def test_durations(spell):
    assert_base(load(BASE.assign(months=[spell(2.5 * value) for value in BASE.months.tolist()])), 2.5)


def test_polars_frames():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame({name: BASE[name].tolist() for name in BASE}).with_columns(
        pl.col("status").cast(pl.Boolean),
        months=pl.duration(hours=(pl.col("months") * 240).round().cast(pl.Int64)),
        treated=pl.Series(
            np.where(BASE.treated, "drug", "placebo").tolist(), dtype=pl.Enum(["placebo", "drug"])
        ),
    )
    assert_base(analyse(frame, "status", time="months", methods="ols").dataset, 10)
    assert_base(load(frame.lazy()), 10)
    block = {"source": "resample", "dataset": {"file": frame, "outcome": "status", "time": "months"}}
    assert_base(load_design({"scenarios": [block], "methods": ["ols"]}).scenarios[0].data.dataset, 10)


def test_stray_cell_among_durations_is_named():
    assert "row 60: 'soon'" in refusal(BASE.assign(months=["3 days"] * 59 + ["soon"]))


def test_durations_and_gaps_after_a_comma_and_a_space(save):
    text = (FAULTS / "timedelta.csv").read_text().replace(",", ", ")
    assert_base(load(save(text), time="t"), 30)


def test_name_that_spells_out_its_codes():
    for name in ("Relapse (1=yes, 0=no)", "death_yes_no", "status (0=alive, 1=dead)"):
        assert_base(load(BASE.rename(columns={"status": name}), name))
    for name in ("Alive (1=yes, 0=no)", "status (1=alive, 0=dead)"):
        data = BASE.assign(status=1 - BASE.status).rename(columns={"status": name})
        assert_base(load(data, name, **remedy(refusal(data, name))))
